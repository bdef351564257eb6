import axe from "axe-core";
import type { Browser, Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { launchChromium } from "./chromium.ts";

interface Visit {
  /** Default: the server's admin token. Null opens the page without signing in. */
  token?: string | null;
  path?: string;
  colorScheme?: "light" | "dark";
  width?: number;
  /** Default: a new one, for this test alone. */
  browser?: Browser;
}

/** Opens a sign-in link. The test fails if a script throws, or the page breaks its content security policy. */
export async function openDashboard(server: { api: string; token: string }, visit: Visit = {}) {
  const { token = server.token, path = "/", colorScheme = "light", width = 1280 } = visit;
  const browser = visit.browser ?? (await launchChromium());
  const context = await browser.newContext({
    baseURL: server.api,
    colorScheme,
    viewport: { width, height: 900 },
    reducedMotion: "reduce",
    locale: "en-US",
  });
  context.setDefaultTimeout(60_000);

  const page = await context.newPage();
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => {
    // Chromium logs every refused or broken request, and pages are expected to meet some.
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource")) {
      errors.push(message.text());
    }
  });
  onTestFinished(async () => {
    await context.close();
    expect(errors).toEqual([]);
  });

  await page.goto(token === null ? path : `${path}#token=${encodeURIComponent(token)}`);
  return page;
}

/** Waits until nothing is loading, then runs axe in both themes. The page must also fit its window. */
export async function expectAccessible(page: Page) {
  await page.locator("body:has(h1):not(:has([aria-busy=true]))").waitFor();
  await page.evaluate(`window.axe || (() => { ${axe.source} })(); undefined`);

  const found = await page.evaluate(async () => {
    const { dataset, scrollWidth, clientWidth } = document.documentElement;
    const problems = scrollWidth > clientWidth ? ["the page scrolls sideways"] : [];
    const chosen = dataset.theme;
    for (const theme of ["light", "dark"]) {
      dataset.theme = theme;
      // Preloading would fetch the style sheets, to no purpose.
      const { violations } = await window.axe.run({ preload: false, resultTypes: ["violations"] });
      for (const { id, nodes } of violations) {
        problems.push(
          ...nodes.map(({ html, failureSummary }) => `${theme}: ${id}: ${html}: ${failureSummary}`),
        );
      }
    }
    dataset.theme = chosen;
    return problems;
  });
  expect(found).toEqual([]);
}

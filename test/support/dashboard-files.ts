import { expect } from "vitest";

/** The server gives the dashboard's page, and the script, style sheet and icon that the page names. */
export async function expectDashboardAt(origin: string) {
  const page = await fetch(new URL("/devices/kiosk-1", origin), { headers: { accept: "text/html" } });
  expect(page.headers.get("content-security-policy")).toContain("script-src 'self'");

  const types = [];
  for (const [path] of (await page.text()).matchAll(/\/assets\/[^"]+/g)) {
    const response = await fetch(new URL(path, origin));
    expect(await response.text()).not.toBe("");
    types.push(response.headers.get("content-type")?.split(";")[0]);
  }
  expect(types.sort()).toEqual(["image/svg+xml", "text/css", "text/javascript"]);
}

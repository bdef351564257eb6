// The dashboard's token, audit and catalog pages, in Chromium against the built server.
import { createClient } from "@muster/client";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../support/cli.ts";
import { expectAccessible, openDashboard } from "../support/dashboard.ts";
import { writeDdfFolder } from "../support/ddf.ts";
import { temporaryFolder } from "../support/temporary.ts";

const PROFILE = { name: "p", priority: 0, target: { kind: "all" }, apps: [] };
const SOON = { timeout: 60_000 };

async function started(args: string[] = []) {
  const server = await serve(args);
  onTestFinished(() => server.stop());
  return { server, api: createClient({ url: server.api, token: server.token }) };
}

const button = (scope, name) => scope.getByRole("button", { name, exact: true });
const column = (page, name) =>
  expect.poll(() => page.locator(`td[data-label=${name}]`).allTextContents(), SOON);

async function takeSecret(page) {
  await button(page, "Create token").click();
  const secret = await page.locator(".secret").textContent();
  await expectAccessible(page);
  await button(page, "Close").click();
  expect(await page.content()).not.toContain(secret);
  return secret;
}

test("an API token is shown once, works until it is revoked, and both are in the audit log", async () => {
  const { server } = await started();
  const page = await openDashboard(server, { path: "/tokens" });
  await button(page, "New token").click();
  await page.getByLabel("Name").fill("two words");
  await page.keyboard.press("Enter");
  await page.getByRole("alert").getByText("letters, digits").waitFor();
  await expectAccessible(page);

  await page.getByLabel("Name").fill("pipeline");
  await page.getByLabel("Role").selectOption("operator");
  const token = await takeSecret(page);
  const me = () => fetch(`${server.api}/v1/me`, { headers: { authorization: `Bearer ${token}` } });
  expect(await (await me()).json()).toMatchObject({ name: "pipeline", role: "operator" });
  await createClient({ url: server.api, token }).apply({ profiles: [PROFILE] });

  await button(page, "Revoke pipeline").click();
  await button(page, "Revoke").click();
  await page.getByRole("row", { name: "pipeline" }).getByText("Revoked").waitFor();
  expect((await me()).status).toBe(401);
  await expectAccessible(page);

  await page.getByRole("link", { name: "Audit log" }).click();
  await column(page, "Action").toEqual(expect.arrayContaining(["revokeToken", "apply", "createToken"]));
  await expectAccessible(page);
  await page.getByRole("link", { name: "pipeline", exact: true }).first().click();
  await page.getByLabel("Subject").fill("profiles/p");
  await column(page, "Action").toEqual(["apply"]);
  await page.getByRole("link", { name: "profiles/p" }).click();
  await page.getByRole("heading", { level: 1, name: "p", exact: true }).waitFor();
});

test("an enrollment token is made with its tags and limits, and revoked", async () => {
  const { server, api } = await started();
  const page = await openDashboard(server, { path: "/enrollment", width: 400 });
  await page.getByText("No enrollment tokens").waitFor();
  await button(page, "New token").click();
  await page.getByLabel("Name").fill("<i>tills</i>");
  await page.getByLabel("Uses").fill("40");
  await page.getByLabel("Tags").fill("role=till\nOslo");
  await button(page, "Create token").click();
  await page.getByRole("alert").getByText("Tags, line 2").waitFor();
  await expectAccessible(page);

  await page.getByLabel("Tags").fill("role=till\nsite.city=Oslo");
  await page.getByLabel("Expires in").selectOption("1 day");
  expect(await takeSecret(page)).toMatch(/^\w{5}(-\w{5}){3}$/);
  const { items } = await api.enrollmentTokens();
  expect(items).toMatchObject([{ uses: 40, tags: { role: "till", site: { city: "Oslo" } } }]);
  expect(Date.parse(items[0].expiresAt) - Date.parse(items[0].createdAt)).toBe(86_400_000);
  await page.getByText("site.city=Oslo").waitFor();
  await expectAccessible(page);

  await button(page, "Revoke <i>tills</i>").click();
  await button(page, "Revoke").click();
  await column(page, "State").toEqual(["Revoked"]);
});

test("a viewer can give no order, and is told why tokens are not shown", async () => {
  const { server, api } = await started();
  await api.apply({ profiles: [PROFILE] });
  const { token } = await api.createToken({ name: "wall", role: "viewer" });
  const page = await openDashboard(server, { token, path: "/profiles/p" });
  await page.getByText("No device has it").waitFor();
  expect(await button(page, "Roll back").isDisabled()).toBe(true);

  for (const path of ["/tokens", "/enrollment"]) {
    await page.goto(path);
    await page.getByText("Your role does not allow this").waitFor();
    expect(await button(page, "New token").isDisabled()).toBe(true);
  }
  await page.goto("/catalog");
  await page.getByText("The server has no catalog").waitFor();
  await expectAccessible(page);
});

test("the catalog is searched by description, and a node has an address of its own", async () => {
  const { server } = await started(["--catalog", writeDdfFolder(temporaryFolder())]);
  const page = await openDashboard(server, { path: "/catalog" });
  await page.getByText("Find a setting").waitFor();
  await expectAccessible(page);
  await page.keyboard.press("/");
  await page.keyboard.type("take pictures");
  await page.waitForURL("/catalog?q=take+pictures");
  await expectAccessible(page);
  await page.getByRole("link", { name: "Camera/AllowCamera" }).click();

  await page.reload();
  const dialog = page.getByRole("dialog", { name: "AllowCamera" });
  await dialog.getByText("the lowest value wins").waitFor();
  expect(await dialog.locator(".choices dt").allTextContents()).toEqual(["0", "1"]);
  await expectAccessible(page);

  await page.keyboard.press("Escape");
  await page.getByLabel("Search the catalog").fill("no such words");
  await page.getByText("No node matches").waitFor();
});

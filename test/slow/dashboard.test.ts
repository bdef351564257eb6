// The dashboard's shell, and its fleet and device pages, in Chromium against the built server.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createClient } from "@muster/client";
import { describe, expect, onTestFinished, test } from "vitest";
import { muster, serve } from "../support/cli.ts";
import { expectAccessible, openDashboard } from "../support/dashboard.ts";
import { policyFleet, profileFor } from "../support/policy-fleet.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { twinDevice } from "../support/twin-device.ts";

const CAMERA = "./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera";
const HOURS = "./Device/Vendor/MSFT/Policy/Config/Update/ActiveHoursStart";
const SOON = { timeout: 60_000 };

async function started(args: string[] = [], options = {}) {
  const server = await serve(args, options);
  onTestFinished(() => server.stop());
  return { server, api: createClient({ url: server.api, token: server.token }) };
}

const heading = (page, name) => page.getByRole("heading", { level: 1, name, exact: true }).waitFor();
const listed = (page) => expect.poll(() => page.locator("tbody td:first-child").allTextContents(), SOON);
const tile = (page, name) =>
  page.getByRole("navigation", { name: "Devices by state" }).getByRole("link", { name });

async function downloaded(page, button) {
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) };
}

describe("signing in", () => {
  test("a link signs in and leaves no token in the address; signing out forgets it in every tab", async () => {
    const { server } = await started();
    const page = await openDashboard(server, { path: "/devices?state=failed" });
    await page.getByText("No device matches").waitFor();
    expect(page.url()).toBe(`${server.api}/devices?state=failed`);

    const other = await page.context().newPage();
    await other.goto("/");
    await other.getByText("No devices yet").waitFor();
    await expectAccessible(other);

    await other.getByRole("button", { name: "Sign out" }).click();
    await heading(page, "Sign in to Muster");
    expect(await page.evaluate(() => JSON.stringify([localStorage, sessionStorage]))).toBe("[{},{}]");
  });

  test("a pasted token keeps the shared address and its role, until it is revoked", async () => {
    const { server, api } = await started();
    await api.addDevice({ id: "kiosk" });
    const viewer = await api.createToken({ name: "wall", role: "viewer" });

    const page = await openDashboard(server, { token: null, path: "/devices/kiosk" });
    await expectAccessible(page);
    expect(await page.getByText("expired").count()).toBe(0);
    await page.getByLabel("Token").fill("wrong");
    await page.keyboard.press("Enter");
    await page.getByRole("alert").getByText("does not accept this token").waitFor();

    await page.getByLabel("Token").fill(` ${viewer.token} `);
    await page.keyboard.press("Enter");
    await heading(page, "kiosk");
    expect(await page.getByRole("button", { name: "Send a command" }).isDisabled()).toBe(true);
    expect(await page.evaluate(() => localStorage.length)).toBe(0);

    await api.revokeToken(viewer.id);
    await page.getByText("Your token has expired or was revoked.").waitFor();
  });
});

test("the fleet page follows events, says when the server is gone, and catches up", async () => {
  const data = temporaryFolder();
  const { server, api } = await started([], { data });
  await api.addDevice({ id: "first" });

  const page = await openDashboard(server);
  // With the periodic reads off, only the stream can bring a change.
  await page.addInitScript("window.setInterval = () => 0");
  await page.reload();
  await tile(page, "Compliant 1").waitFor();
  await api.addDevice({ id: "second" });
  await tile(page, "Compliant 2").waitFor();
  await page.getByRole("list", { name: "Events" }).getByRole("link", { name: "second" }).first().waitFor();

  await server.stop();
  await page.getByText("The connection to Muster is lost").waitFor();
  expect(await tile(page, "Compliant 2").count()).toBe(1);
  await page.getByRole("link", { name: "Devices", exact: true }).click();
  await page.getByText("Cannot reach Muster").waitFor();
  await expectAccessible(page);

  await started(["--port", new URL(server.api).port], { data });
  await api.addDevice({ id: "third" });
  await listed(page).toEqual(["first", "second", "third"]);
  expect(await page.getByText("The connection to Muster is lost").count()).toBe(0);
});

test("devices are searched, filtered, paged and exported, by keyboard and by link", async () => {
  const { server, api } = await started();
  const ids = Array.from({ length: 55 }, (_, i) => `kiosk-${String(i).padStart(2, "0")}`);
  await Promise.all(ids.map((id, i) => api.addDevice({ id, tags: { site: i % 2 ? "north" : "south" } })));
  const odd = "till?50%25";
  const markup = '<img src="x" onerror="alert(1)">';
  await api.addDevice({ id: odd, tags: { note: markup } });

  const page = await openDashboard(server);
  await heading(page, "Fleet");
  await page.keyboard.type("gd");
  await listed(page).toEqual(ids.slice(0, 50));
  await page.getByRole("button", { name: "Next" }).click();
  await listed(page).toEqual([...ids.slice(50), odd]);
  await expectAccessible(page);
  await page.getByRole("button", { name: "Previous" }).click();
  await listed(page).toEqual(ids.slice(0, 50));
  await page.goBack();

  // A search begins at the first page again.
  await page.keyboard.type("/SK-1");
  await listed(page).toEqual(ids.slice(10, 20));
  await page.getByLabel("Add a tag filter").fill("site=north");
  await page.keyboard.press("Enter");
  const north = ["kiosk-11", "kiosk-13", "kiosk-15", "kiosk-17", "kiosk-19"];
  await listed(page).toEqual(north);

  await page.reload();
  await listed(page).toEqual(north);
  const csv = await downloaded(page, page.getByRole("button", { name: "Export CSV" }));
  expect([csv.name, csv.bytes.toString().match(/kiosk-\d+/g)]).toEqual(["devices.csv", north]);

  await page.goto("/devices?q=till");
  await page.getByRole("link", { name: odd }).click();
  await page.reload();
  await heading(page, odd);
  await page.getByText(`note=${markup}`).waitFor();

  await api.removeDevice(odd);
  await page.getByText("Not found").waitFor();
  expect(await page.getByRole("button", { name: "Sync" }).count()).toBe(0);
});

test("a cause leads to its devices, and a device says what differs, from where and why", async () => {
  const fleet = await policyFleet([], temporaryFolder());
  onTestFinished(() => fleet.stop());
  const pc = await fleet.enrolled("pc", "office");
  await fleet.enrolled("other", "none");

  const office = { target: { tags: { role: "office" } } };
  const paths = [
    profileFor("strict", { ...office, settings: { [CAMERA]: 0, [HOURS]: 6 } }),
    profileFor("lenient", { ...office, settings: { [CAMERA]: 1 } }),
  ];
  await fleet.run([pc], "apply", ...paths);
  await fleet
    .settled(pc)
    .toMatchObject({ items: expect.arrayContaining([expect.objectContaining({ state: "compliant" })]) });

  const page = await openDashboard(fleet.server);
  await tile(page, "Conflict 1").waitFor();
  const chart = page.getByRole("slider", { name: "Time" });
  await expect
    .poll(() => chart.getAttribute("aria-valuetext"), SOON)
    .toBe("Now: 1 compliant, 0 pending, 1 conflict, 0 failed");
  await expectAccessible(page);

  await page.getByRole("link", { name: /Camera\/AllowCamera.*1 device/ }).click();
  await listed(page).toEqual(["pc"]);
  await page.getByRole("link", { name: "pc", exact: true }).click();

  const [finding] = (await fleet.api.explanation("pc")).findings;
  const rows = page.getByRole("table", { name: "Items" }).locator("tbody tr");
  await rows.first().getByText(finding.advice).waitFor();
  expect(await rows.first().textContent()).toMatch(/Camera\/AllowCamera.*Conflict/);
  expect(await rows.last().getByRole("cell").allTextContents()).toEqual([
    "Update/ActiveHoursStartSetting",
    "Compliant",
    "6",
    "6",
    "strict",
  ]);
  await expectAccessible(page);
  await page.setViewportSize({ width: 360, height: 800 });
  await expectAccessible(page);

  await page.getByRole("link", { name: "Timeline" }).click();
  await page.getByRole("list", { name: "Events" }).getByText("Enrolled").waitFor();
  await expectAccessible(page);

  // A dangerous command is sent only by the button that names it.
  const open = page.getByRole("button", { name: "Send a command" });
  await open.click();
  await page.getByRole("dialog").getByLabel("Command").selectOption("Unenroll");
  await page.getByRole("dialog").getByLabel("Command").press("Enter");
  await expectAccessible(page);
  await page.keyboard.press("Escape");
  await expect.poll(() => open.evaluate((button) => button === document.activeElement)).toBe(true);
  await open.click();
  await page.getByRole("dialog").getByLabel("Command").selectOption("Reboot");
  await page.getByRole("button", { name: "Reboot" }).click();
  await page.waitForURL(/tab=jobs/);
  const { items: jobs } = await fleet.api.jobs({ device: "pc" });
  expect(jobs.filter(({ cause }) => cause === "command").map(({ kind }) => kind)).toEqual(["reboot"]);
});

test("a trace is collected and downloaded, and a refused command says why", async () => {
  const { server, api } = await started();
  await twinDevice(server, "board", { role: "traced" });
  const providers = { "2F07E2EE-15DB-40F1-90EF-9D7BA282188A": "warning" };
  const path = profileFor("traced", { collectors: { Network: { providers } } });
  expect((await muster(["apply", path, "--wait"], { env: server.env })).code).toBe(0);

  const page = await openDashboard(server, { path: "/devices/board?tab=logs" });
  await page.getByRole("button", { name: "Capture a trace" }).click();
  const dialog = page.getByRole("dialog");
  await dialog.getByLabel("Provider GUID").fill("TCPIP");
  await page.keyboard.press("Enter");
  await dialog.getByRole("alert").getByText("a provider is a GUID").waitFor();

  await dialog.getByLabel("Command").selectOption("Collect a trace");
  await dialog.getByRole("button", { name: "Collect a trace" }).click();
  const { name, bytes } = await downloaded(page, page.getByRole("button", { name: "Download" }));

  const [log] = (await api.logs({ device: "board" })).items;
  expect(createHash("sha256").update(bytes).digest("hex")).toBe(log.sha256);
  expect(name).toMatch(/^board_.*\.etl$/);
  await expectAccessible(page);
});

test("the theme is remembered, and a small screen reaches every page from its menu", async () => {
  const { server } = await started();
  const page = await openDashboard(server, { path: "/nowhere", width: 360 });
  await heading(page, "Page not found");
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();

  await page.getByRole("button", { name: "Menu" }).click();
  await page.getByRole("button", { name: "Dark theme" }).click();
  await expectAccessible(page);
  await page.getByRole("link", { name: "Devices", exact: true }).click();
  await heading(page, "Devices");
  await page.reload();
  await heading(page, "Devices");
  expect(await background()).not.toBe(light);

  await page.keyboard.press("?");
  await page.getByRole("dialog", { name: "Keyboard shortcuts" }).waitFor();
  await expectAccessible(page);
});

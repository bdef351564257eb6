// The dashboard's profile and dead letter pages, in Chromium, on a fleet in this process.
import { join } from "node:path";
import { adminToken, api } from "@muster/api";
import { withDashboard } from "@muster/dashboard";
import { expect, onTestFinished, test } from "vitest";
import { listenHttp } from "../../services/cli/src/host/listen.ts";
import { eventually } from "../services/fleet.ts";
import { kiosk, startRollouts } from "../services/rollouts-rig.ts";
import { ROOT } from "../support/cli.ts";
import { expectAccessible, openDashboard } from "../support/dashboard.ts";

const SOON = { timeout: 60_000 };

async function open({ fleet }, path, visit = {}) {
  const handle = api(fleet.ports, { authenticate: adminToken("token"), secrets: fleet.secrets });
  const http = await listenHttp(withDashboard(handle, join(ROOT, "dist/dashboard")), "127.0.0.1", 0);
  onTestFinished(() => void http.close());
  return openDashboard({ api: `http://127.0.0.1:${http.port}`, token: "token" }, { path, ...visit });
}

/** Six devices on version 1, of which the first has been given version 2. */
async function awaitingApproval() {
  const rig = await startRollouts(6);
  await rig.apply(kiosk(1));
  await rig.have("111111");
  await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 1 }, { percent: 50 }], approve: true } });
  await rig.reaches({ stage: 1, waitingFor: "approval" });
  return rig;
}

const button = (scope, name) => scope.getByRole("button", { name, exact: true });
const link = (scope, name) => scope.getByRole("link", { name, exact: true });
const textOf = (locator) => expect.poll(() => locator.textContent(), SOON);

async function ask(page, order) {
  await button(page, order).click();
  return page.getByRole("dialog");
}

async function confirm(dialog, label) {
  await button(dialog, label).click();
  await dialog.waitFor({ state: "detached" });
}

test("an operator reads a change, takes it through its stages, and restores the revision before", async () => {
  const rig = await awaitingApproval();
  const page = await open(rig, "/profiles");
  await page.getByText("Stage 1 of 3, needs approval").waitFor();
  await expectAccessible(page);

  await link(page, "p").click();
  await textOf(page.locator("del")).toContain("1.0.0.0");
  await page.locator("ins", { hasText: "2.0.0.0" }).waitFor();
  await expectAccessible(page);

  await ask(page, "Promote");
  await page.keyboard.press("Escape");
  await confirm(await ask(page, "Pause"), "Pause the rollout");
  expect(await rig.view()).toMatchObject({ state: "paused", stage: 1 });
  await confirm(await ask(page, "Resume"), "Resume the rollout");
  await page.getByText("Stage 1 has passed").waitFor();

  const dialog = await ask(page, "Promote");
  await textOf(dialog).toContain("gives revision 2 to about 2 more devices");
  await confirm(dialog, "Open stage 2");
  await rig.have("222111");
  await page.getByText("Stage 2 has passed").waitFor();
  await confirm(await ask(page, "Promote"), "Open stage 3");
  await rig.reaches({ state: "completed" });

  await link(page, "Content").click();
  await textOf(page.getByRole("table", { name: "Content" })).toContain("2.0.0.0");
  await expectAccessible(page);

  await link(page, "History").click();
  await link(page, "Revision 1").click();
  await page.locator("ins", { hasText: "1.0.0.0" }).waitFor();
  await expect.poll(() => button(page, "Restore revision 2").count(), SOON).toBe(0);
  await confirm(await ask(page, "Restore revision 1"), "Roll back to revision 1");
  await rig.have("111111");
  await page.getByText("Restored revision 1").waitFor();
  await expectAccessible(page);
});

test("a confirmation is for what the operator saw, even if the rollout moves on behind it", async () => {
  const rig = await awaitingApproval();
  const page = await open(rig, "/profiles/p", { width: 400 });
  const dialog = await ask(page, "Promote");

  await rig.order("promote");
  await page.getByText("Stage 2 has passed").waitFor();
  await button(dialog, "Open stage 2").click();
  await textOf(dialog.getByRole("alert")).toContain("it is in stage 2, not 1");
  await expectAccessible(page);
  await button(dialog, "Cancel").click();

  await ask(page, "Roll back");
  await rig.apply({ ...kiosk(3), rollout: { stages: [{ count: 1 }], approve: true } });
  await page.getByText("Rollout of revision 3").waitFor();
  await button(dialog, "Roll back to revision 1").click();
  await textOf(dialog.getByRole("alert")).toContain("it is of revision 3, not 2");
  await rig.have("322111");
  await expectAccessible(page);
  await button(dialog, "Cancel").click();
  await expectAccessible(page);
});

test("a halt leads to its devices and their jobs, and is never resumed unawares", async () => {
  const rig = await startRollouts(4);
  await rig.apply(kiosk(1));
  await rig.have("1111");
  rig.twins[0].faults.failInstalls = Infinity;
  await rig.twins[0].stop();
  await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 2 }], haltAt: { count: 1 } } });
  await rig.have("1211");
  await rig.order("pause");

  const page = await open(rig, "/profiles/p", { colorScheme: "dark" });
  const dialog = await ask(page, "Resume");
  await rig.order("resume");
  await rig.twins[0].start();
  await dialog.getByText("has halted since you opened this").waitFor();
  expect(await button(dialog, "Resume the rollout").count()).toBe(0);
  await button(dialog, "Close").click();

  const stages = page.getByRole("list", { name: "Stages" }).getByRole("listitem");
  await textOf(stages.first()).toMatch(/2 devices.*1 compliant\s+1 failed/);
  await textOf(stages.last()).toContain("Not opened");
  await link(page, "Failed devices").waitFor();
  await expectAccessible(page);
  await textOf(await ask(page, "Resume")).toContain("accepts the 1 failure so far");
  await page.keyboard.press("Escape");

  await link(page, "Failed devices").click();
  await button(page, "Remove the filter Failed in the rollout of p").waitFor();
  await textOf(page.locator("tbody td:first-child")).toBe(rig.ids[0]);
  await page.goto("/jobs?state=failed");
  await link(page, "App").click();
  await textOf(page.getByRole("main")).toMatch(/Error code0x8[0-9A-F]{7}/);
  await expectAccessible(page);
});

test("a rollback of a first revision says that it removes the profile, which stays to be read", async () => {
  const rig = await startRollouts(2);
  await rig.apply({ ...kiosk(1), rollout: { stages: [{ count: 1 }], approve: true } });
  await rig.reaches({ waitingFor: "approval" });
  const page = await open(rig, "/profiles/p");

  await confirm(await ask(page, "Roll back"), "Remove the profile");
  await page.getByText("Revision 2 removes the profile").waitFor();
  await link(page.getByRole("main"), "Profiles").click();
  await page.getByText("No profiles").waitFor();
  await link(page.getByRole("table", { name: "Removals" }), "p").waitFor();
  await expectAccessible(page);

  await page.goto("/profiles/other");
  await page.getByText('There is no profile "other"').waitFor();
  await expectAccessible(page);
});

test("a dead letter is discarded or replayed, and the replayed work shows as a job", async () => {
  const rig = await startRollouts(2);
  const { fleet } = rig;
  const [first, second] = rig.ids;
  const letters = async () => (await fleet.client.deadLetters({ queue: "apps" })).items.map(({ key }) => key);
  await fleet.quiet();
  fleet.faults.around = (name, args, call) =>
    name === "hub.patchTwin" && args[1].properties ? Promise.reject(new Error("<b>broken</b>")) : call();
  await rig.apply(kiosk(1));
  await eventually(async () => expect((await letters()).sort()).toEqual(rig.ids.toSorted()));
  fleet.faults.around = (_name, _args, call) => call();

  const page = await open(rig, "/dead-letters");
  await page.getByText("<b>broken</b>").first().waitFor();
  await expectAccessible(page);

  await confirm(await ask(page, `Discard ${second} on apps`), "Discard");
  expect(await letters()).toEqual([first]);
  await button(page, `Replay ${first} on apps`).click();
  await page.getByText("No dead letters").waitFor();
  await eventually(() => expect(rig.twins[0].installed()).toMatchObject([{ version: "1.0.0.0" }]));

  await link(page, "Jobs").click();
  await button(page, "Completed").click();
  await page.getByLabel("Device", { exact: true }).fill(first);
  await page.waitForURL(`/jobs?state=completed&device=${first}`);
  await textOf(page.locator("tbody")).toMatch(new RegExp(`^App Acme.Kiosk\\S+ · 1.0.0.0${first}Completed`));
  await expectAccessible(page);

  await link(page, "App").click();
  await page.getByText((await fleet.jobs(first)).at(-1).id).waitFor();
  await expectAccessible(page);
});

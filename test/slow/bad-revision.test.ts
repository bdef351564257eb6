// A bad revision on 100 devices of both channels, through the built command, the API and the dashboard.
import { collect } from "@muster/client";
import { rankOf } from "@muster/rollouts";
import { expect, test } from "vitest";
import { expectAccessible, openDashboard } from "../support/dashboard.ts";
import { kiosksProfile, mixedFleet } from "../support/mixed-fleet.ts";

const SOON = { timeout: 120_000, interval: 200 };
const [GOOD, BAD] = ["1.0.0.0", "2.0.0.0"];
const times = (count, value) => Array.from({ length: count }, () => value);

test("a bad revision halts in its first stage, reaches no other device, and is rolled back", async () => {
  // In the order of the rollout, so that the first stage has five devices of each channel.
  const ids = Array.from({ length: 100 }, (_, index) => `kiosk-${index}`).sort(
    (a, b) => rankOf("kiosks", a) - rankOf("kiosks", b),
  );
  const [firstStage, failing] = [ids.slice(0, 10), ids.slice(0, 4)];
  const { server, api, devices, versions, run } = await mixedFleet(ids);
  const { token } = await api.createToken({ name: "release", role: "operator" });
  const operator = (...args) => run(args, token);

  await expect.poll(async () => (await api.summary()).devices, SOON).toBe(100);
  const good = await operator("apply", await kiosksProfile(GOOD), "--timeout", "3m");
  expect(good.code, good.stderr).toBe(0);
  expect(versions()).toEqual(times(100, GOOD));

  for (const id of failing) devices.get(id).faults.failInstalls = 1000;
  const rollout = { stages: ["10%", "50%", "100%"], haltAt: "40%" };
  const bad = await operator("apply", await kiosksProfile(BAD, { rollout }), "--timeout", "3m", "--json");

  expect(bad.code).toBe(1);
  expect(bad.json.wait).toMatchObject({
    outcome: "halted",
    rollouts: [{ revision: 2, rollout: { stage: 1 } }],
  });
  await expect.poll(versions, SOON).toEqual([...times(4, GOOD), ...times(6, BAD), ...times(90, GOOD)]);
  await expect
    .poll(async () => (await operator("rollout", "status", "kiosks", "--json")).json, SOON)
    .toMatchObject({
      state: "halted",
      stage: 1,
      stages: [{ devices: 10, compliant: 6, failed: 4 }, { devices: 40 }, { devices: 50 }],
    });

  const found = await operator("devices", "--failed-in", "kiosks", "--json");
  expect(found.json.items.map(({ id }) => id)).toEqual(failing.toSorted());

  const page = await openDashboard(server, { path: "/" });
  const main = () => expect.poll(() => page.getByRole("main").textContent(), SOON);
  await main().toContain("Revision 2 of kiosks is halted");
  await page.getByRole("link", { name: "View rollout of kiosks" }).click();
  await main().toContain("Halted in stage 1 of 3");
  await main().toMatch(/10 devices.*6 compliant\s+4 failed.*40 devices.*Not opened.*50 devices.*Not opened/);
  await page.locator("ins", { hasText: BAD }).waitFor();
  await expectAccessible(page);
  await main().toContain((await api.rollout("kiosks")).reason);

  expect((await operator("rollout", "rollback", "kiosks", "--revision", "2")).code).toBe(0);
  await expect.poll(versions, SOON).toEqual(times(100, GOOD));
  await expect.poll(async () => (await api.summary()).states.compliant, SOON).toBe(100);
  await main().toContain("Revision 3 restores revision 1");
  await main().toMatch(/Never opened.*Never opened.*Compliant 100/);
  await page.getByRole("link", { name: "Timeline" }).click();
  await main().toMatch(/2 rolled back.*2 halted in stage 1.*2 opened stage 1.*2 started/);

  const jobs = (await collect(api.jobs)).items;
  const offered = jobs.filter(({ desired }) => desired === BAD).map(({ deviceId }) => deviceId);
  expect(new Set(offered)).toEqual(new Set(firstStage));

  expect((await operator("history", "kiosks", "--json")).json.items).toMatchObject([
    { revision: 3, change: "restored", restores: 1, by: "release", outcome: "completed" },
    { revision: 2, change: "changed", by: "release", outcome: "rolledBack" },
    { revision: 1, change: "added", by: "release", outcome: "completed" },
  ]);

  /** The log from the start of the bad revision's rollout. */
  async function story() {
    const all = new Map();
    for await (const { event } of api.events({ from: "start", follow: false })) all.set(event.id, event);
    const events = [...all.values()];
    const start = events.find(
      ({ type, data }) => type === "muster.rollout.started.v1" && data.revision === 2,
    );
    const devicesOf = (wanted) =>
      new Set(
        events.filter((event) => event.time >= start.time && wanted(event)).map(({ data }) => data.deviceId),
      );
    return {
      steps: events
        .filter(({ subject, data }) => subject === "profiles/kiosks" && data.revision === 2)
        .map(({ type, data }) => `${type.split(".")[2]} ${data.by ?? "-"}`),
      atWork: devicesOf(({ type }) => type.startsWith("muster.job.")),
    };
  }
  await expect.poll(story, SOON).toEqual({
    steps: ["started release", "stageOpened -", "halted -", "rolledBack release"],
    atWork: new Set(firstStage),
  });

  const audited = async () =>
    (await api.audit({ subject: "profiles/kiosks" })).items
      .reverse()
      .map(({ who, action, outcome }) => `${who} ${action} ${outcome}`);
  await expect
    .poll(audited, SOON)
    .toEqual([
      "release apply done",
      "release apply done",
      "muster openStage done",
      "muster haltRollout done",
      "release rollbackRollout done",
    ]);

  await page.getByRole("link", { name: "Audit log" }).click();
  await main().toContain((await api.audit({ who: "muster" })).items[0].summary);
  await expectAccessible(page);
}, 600_000);

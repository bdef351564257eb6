// The built command against a fleet in this process.
import { expect, test } from "vitest";
import { startRollouts } from "../services/rollouts-rig.ts";
import { muster } from "../support/cli.ts";
import { kiosksProfile } from "../support/mixed-fleet.ts";

async function onVersionOne() {
  const rig = await startRollouts(4);
  const run = (...args) => muster(args, { env: { MUSTER_URL: rig.fleet.origin, MUSTER_TOKEN: "token" } });
  const file = (major, rollout = undefined) =>
    kiosksProfile(`${major}.0.0.0`, { name: "p", target: "all", rollout });
  const wait = async (path, ...more) => {
    const { code, json } = await run("apply", path, "--timeout", "2m", "--json", ...more);
    return `${code} ${json.wait?.outcome ?? JSON.stringify(json)}`;
  };

  const first = await file(1);
  expect(await wait(first)).toBe("0 converged");
  return { rig, run, file, wait, first };
}

test("a wait ends at an approval and at a pause, and follows the rest after the orders", async () => {
  const { rig, run, file, wait } = await onVersionOne();
  const path = await file(2, { stages: [1], approve: true });
  expect((await run("plan", path)).stdout).toContain("p is changed in stages (stages: [1], approve: true)");

  expect(await wait(path)).toBe("0 approval");
  await rig.have("2111");
  expect((await run("profiles")).stdout).toContain("stage 1 of 2 passed, needs approval");
  expect((await run("plan", await file(3))).stdout).toMatch(
    /supersedes .* revision 2 .* all devices at once/,
  );

  expect((await run("rollout", "pause", "p")).stdout).toContain("paused in stage 1 of 2");
  expect(await wait(path)).toBe("1 paused");
  expect((await run("rollout", "resume", "p")).code).toBe(0);
  expect((await run("rollout", "promote", "p", "--revision", "1")).code).toBe(1);
  expect((await run("rollout", "promote", "p", "--stage", "1")).code).toBe(0);

  expect(await wait(path)).toBe("0 converged");
  await rig.have("2222");
  expect((await rig.fleet.client.audit({ action: "apply" })).items).toHaveLength(4);
  expect((await run("history", "p", "--diff")).stdout).toMatch(
    /revision 1 → revision 2\n.*\+ rollout stages {2}\[1\].*- 1\.0\.0\.0.*\+ 2\.0\.0\.0/s,
  );
  expect((await run("profiles", "remove", "p")).stdout).toContain("Removing p in stages");
  expect((await run("rollout", "status")).stdout).toContain("3 (removal)");
}, 300_000);

test("a wait fails when its revision is rolled back, and that of the restored content does not", async () => {
  const { rig, file, wait, first } = await onVersionOne();
  rig.twins[0].faults.failInstalls = 1000;

  expect(await wait(await file(2, { stages: [1], haltAt: 1, rollback: true }))).toBe("1 rolledBack");
  await rig.have("1111");
  expect(await wait(first)).toBe("0 converged");
}, 300_000);

test("a wait fails when another apply supersedes its revision", async () => {
  const { rig, file, wait } = await onVersionOne();
  const waiting = wait(await file(2, { stages: [1], soak: "1h" }));
  await rig.reaches({ revision: 2, waitingFor: "soak" });

  expect(await wait(await file(3))).toBe("0 converged");
  expect(await waiting).toBe("1 superseded");
}, 300_000);

test("a wait follows a staged removal", async () => {
  const { rig, file, wait } = await onVersionOne();
  expect(await wait(await file(2, { stages: ["50%"] }))).toBe("0 converged");

  const other = await kiosksProfile("1.0.0.0");
  expect(await wait(other, "--prune")).toBe("0 converged");
  expect(await rig.view()).toMatchObject({ removal: true, state: "completed", stage: 2 });
}, 300_000);

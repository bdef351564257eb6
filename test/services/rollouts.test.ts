// The main paths. test/slow/rollouts.test.ts has the rest.
import { auditLog, manifests } from "@muster/fleet";
import { digest } from "@muster/model";
import { expect, test } from "vitest";
import { eventually } from "./fleet.ts";
import { kiosk, startRollouts } from "./rollouts-rig.ts";

test("a bad revision halts in its first stage, and the profile's rule rolls it back", async () => {
  const rig = await startRollouts(5);
  await rig.apply(kiosk(1));
  await rig.have("11111");

  rig.twins[1].faults.failInstalls = Infinity;
  await rig.apply({
    ...kiosk(2),
    rollout: { stages: [{ count: 2 }], haltAt: { percent: 50 }, rollback: true },
  });
  await rig.reaches({
    state: "rolledBack",
    stage: 1,
    revision: 2,
    restored: { revision: 3, restores: 1 },
    reason: "1 of 2 devices failed; it halts at 50%",
    actions: [],
  });
  await rig.have("11111");

  for (const id of rig.ids.slice(2))
    expect((await rig.fleet.jobs(id)).map(({ desired }) => desired)).toEqual(["1.0.0.0"]);
  expect(await rig.history()).toMatchObject([
    { revision: 3, change: "restored", restores: 1, outcome: "completed" },
    { revision: 2, change: "changed", outcome: "rolledBack", by: "admin" },
    { revision: 1, change: "added", outcome: "completed" },
  ]);
  await eventually(async () => {
    const entries = await rig.fleet.store.query(auditLog, { terms: [], limit: 100 });
    const own = entries.filter(({ value }) => value.who === "muster").map(({ value }) => value.action);
    expect(own).toEqual(["openStage", "haltRollout", "rollbackRollout"]);
  });
});

test("each stage waits for approval, and one of two operators gives it", async () => {
  const rig = await startRollouts(4);
  await rig.apply({ ...kiosk(1), rollout: { stages: [{ percent: 10 }, { percent: 50 }], approve: true } });
  await rig.reaches({
    stage: 1,
    waitingFor: "approval",
    stages: [{ devices: 1, compliant: 1 }, { devices: 1 }, { devices: 2 }],
  });
  await rig.have("1---");

  const answers = await Promise.all([1, 2].map(() => rig.order("promote", { stage: 1 })));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
  await rig.reaches({ stage: 2, waitingFor: "approval" });
  await rig.have("11--");

  await rig.order("promote");
  await rig.reaches({ state: "completed", stage: 3, actions: ["rollback"] });
  await rig.have("1111");
  expect(await rig.order("pause")).toMatchObject({
    status: 409,
    detail: "cannot pause the rollout of p: it is completed",
  });
  expect((await rig.call("GET", "rollouts/other")).status).toBe(404);
});

test("a manifest of format 1 opens, and its revision is what the next rollout returns to", async () => {
  const rig = await startRollouts();
  const profile = await rig.prepare(kiosk(1));
  await rig.fleet.client.apply({ profiles: [profile] });
  await eventually(async () => expect(await rig.manifest()).toMatchObject({ unfinished: [], notices: [] }));

  const entry = { name: "p", hash: digest(profile), revision: 7, appliedAt: "2026-01-01T00:00:00.000Z" };
  const { etag } = await rig.fleet.store.get(manifests, "current");
  await rig.fleet.store.put(
    { ...manifests, format: 1 },
    "current",
    { revision: 9, profiles: [entry], unfinished: [] },
    etag,
  );
  expect(await rig.view()).toMatchObject({ state: "completed", revision: 7, stage: 1, actions: [] });
  expect((await rig.order("rollback")).detail).toContain("kept no history");

  await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 1 }] } });
  expect(await rig.order("rollback")).toMatchObject({ from: 7, restored: { revision: 9, restores: 7 } });
  expect((await rig.manifest()).profiles).toMatchObject([{ hash: entry.hash, revision: 9 }]);
});

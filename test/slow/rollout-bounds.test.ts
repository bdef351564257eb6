// What may happen around a rollout without taking its revision beyond the open stage.
import { createHash } from "node:crypto";
import { readPolicy } from "@muster/wdac";
import { expect, test } from "vitest";
import { eventually } from "../services/fleet.ts";
import { inOrder, kiosk, startRollouts } from "../services/rollouts-rig.ts";
import { BASE_ID, SUPPLEMENTAL_ID, wdacPolicy } from "../support/wdac.ts";

const POLICY = "./Device/Vendor/MSFT/Policy/Config";
const [CAMERA, HOURS] = [`${POLICY}/Camera/AllowCamera`, `${POLICY}/Update/ActiveHoursStart`];
const rollout = { stages: [{ count: 2 }], haltAt: { count: 1 } };

/** Of four devices, the first has failed to take version 2, and the second has it. */
async function halted() {
  const rig = await startRollouts(4);
  await rig.apply(kiosk(1));
  await rig.have("1111");
  rig.twins[0].faults.failInstalls = Infinity;
  await rig.apply({ ...kiosk(2), rollout });
  await rig.reaches({ state: "halted" });
  await rig.have("1211");
  return rig;
}

async function offered(rig, version) {
  const jobs = await Promise.all(rig.ids.map(rig.fleet.jobs));
  return rig.ids.filter((_id, index) => jobs[index].some(({ desired }) => desired === version));
}

test("a halt holds through a sync, new tags, a new registration and other applies", async () => {
  const rig = await halted();
  const { fleet, ids } = rig;
  for (const id of ids) {
    expect(await rig.call("POST", `devices/${id}/commands`, { type: "sync" })).toMatchObject({
      deviceId: id,
    });
    await fleet.hub.patchTwin(id, { tags: { site: "b" } });
  }
  await rig.twins[2].stop();
  await fleet.client.removeDevice(ids[2]);
  rig.twins[2] = await fleet.add(ids[2]);
  await fleet.apply({ name: "q", collectors: { Net: { started: false } } });
  expect((await rig.apply({ ...kiosk(2), rollout })).profiles).toEqual([{ name: "p", change: "unchanged" }]);
  await rig.have("1211");
  expect(await rig.view()).toMatchObject({ state: "halted", revision: 2 });

  // New rules or a new target make a new revision, which meets the same failure.
  await rig.apply({ ...kiosk(2), rollout: { ...rollout, promoteAt: 50 } });
  await rig.reaches({ state: "halted", revision: 3, stage: 1 });
  await rig.apply({ ...kiosk(2), rollout, target: { tags: { site: "b" } } });
  await rig.reaches({ state: "halted", revision: 4, stage: 1 });
  await fleet.client.removeProfile("p");
  await rig.reaches({ state: "completed", removal: true });
  await rig.have("1211");
  expect(await offered(rig, "2.0.0.0")).toEqual(ids.slice(0, 2));
});

test("halted content does not go to all for want of its `rollout`, but a correction may", async () => {
  const rig = await halted();
  const refusal = /revision 2 is halted.*to every device/;
  await expect(rig.fleet.plan([{ name: "p", ...kiosk(2) }])).rejects.toThrow(refusal);
  await expect(rig.apply(kiosk(2))).rejects.toThrow(refusal);
  expect(await rig.view()).toMatchObject({ state: "halted", revision: 2 });

  rig.twins[0].faults.failInstalls = 0;
  await rig.apply(kiosk(3));
  await rig.have("3333");
});

test("the devices that halted a rollout are found, and not those that fail another profile", async () => {
  const rig = await halted();
  rig.twins[3].faults.failInstalls = Infinity;
  await rig.fleet.apply({
    name: "q",
    target: { devices: [rig.ids[3]] },
    apps: [{ name: "Acme.Till", version: "1.0.0.0" }],
  });
  const found = async (filter) => (await rig.fleet.client.devices(filter)).items.map(({ id }) => id);
  await eventually(async () => expect(await found({ profile: "p", state: "failed" })).toContain(rig.ids[3]));

  expect(await found({ failedIn: "p" })).toEqual([rig.ids[0]]);
  await rig.order("rollback");
  await eventually(async () => expect(await found({ failedIn: "p" })).toEqual([]));
});

test("a canary on which another profile overrides the change proves nothing", async () => {
  const rig = await startRollouts(4);
  await rig.apply(kiosk(1));
  await rig.fleet.apply({ name: "pin", priority: 5, target: { devices: [rig.ids[0]] }, ...kiosk(1) });
  await rig.have("1111");

  for (const twin of rig.twins) twin.faults.failInstalls = Infinity;
  await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 1 }], haltAt: { count: 1 } } });
  await rig.reaches({ state: "halted" });
  expect(await rig.view()).toMatchObject({ stage: 1, stages: [{ notApplicable: 1, failed: 1 }, {}] });
  expect(await offered(rig, "2.0.0.0")).toEqual([rig.ids[1]]);
});

test("a canary that has the content from a superseded revision still passes its stage", async () => {
  const rig = await startRollouts(3);
  await rig.fleet.apply({ name: "q", collectors: { Net: { started: false } } });
  const approved = { stages: [{ count: 1 }], approve: true };
  await rig.apply({ ...kiosk(1), rollout: approved });
  await rig.reaches({ waitingFor: "approval" });
  await rig.apply({ ...kiosk(1), rollout: { ...approved, promoteAt: 50 } });
  await rig.reaches({ revision: 2, waitingFor: "approval" });
  await rig.have("1--");
});

const net = (started) => ({ collectors: { Net: { started } } });

test.each([
  ["an app that is dropped", kiosk(1), net(true), net(true)],
  ["a collector that is dropped", net(true), kiosk(1), kiosk(1)],
  ["a change that no item shows", {}, kiosk(1), { ...kiosk(1), inventory: { nonStore: true } }],
])("beside another profile, %s counts as a change", async (_name, dropped, kept, next) => {
  for (const channel of ["twin", "mdm"]) {
    const rig = await startRollouts(channel === "twin" ? 2 : 0);
    const pcs = channel === "mdm" ? [await rig.enroll("PC1"), await rig.enroll("PC2")] : [];
    await rig.fleet.apply(
      { name: "q", collectors: { Other: { started: false } } },
      { name: "p", ...dropped, ...kept },
    );
    await rig.apply({ ...next, rollout: { stages: [{ count: 1 }], approve: true } });
    await eventually(async () => {
      const records = await Promise.all([...rig.ids, ...pcs.map(({ id }) => id)].map(rig.record));
      expect(
        records.flatMap(({ plan }) => plan.admissions ?? []),
        channel,
      ).toMatchObject([{ idle: false }]);
    });
  }
});

test("enrolling again keeps a device's place, and a rollback restores settings and WDAC policies", async () => {
  const rig = await startRollouts();
  const ids = inOrder(2, "PC");
  const pcs = [await rig.enroll(ids[0]), await rig.enroll(ids[1])];
  const checkIns = () => Promise.all(pcs.map((pc) => pc.checkIn()));

  async function apply(written, specs) {
    const applicationControl = [];
    for (const bytes of specs.map(wdacPolicy)) {
      await rig.fleet.client.putContent({ sha256: createHash("sha256").update(bytes).digest("hex"), bytes });
      applicationControl.push({ policy: readPolicy(bytes).policy });
    }
    await rig.fleet.client.apply({ profiles: [{ ...(await rig.prepare(written)), applicationControl }] });
  }
  const versionOf = (pc, id) =>
    pc.get(`./Vendor/MSFT/ApplicationControl/Policies/${id}/PolicyInfo/Version`)?.toString();
  const stateOf = (pc) => [
    pc.get(CAMERA),
    pc.get(HOURS),
    versionOf(pc, BASE_ID),
    versionOf(pc, SUPPLEMENTAL_ID),
  ];
  const [one, two] = [String(1n << 48n), String(2n << 48n)];
  const [before, after] = [
    ["1", undefined, one, undefined],
    ["0", "6", two, one],
  ];
  const have = (...expected) =>
    eventually(async () => {
      await checkIns();
      for (const pc of pcs) pc.reboot();
      expect(pcs.map(stateOf)).toEqual(expected);
    });

  await apply({ settings: { [CAMERA]: 1 } }, [{}]);
  await have(before, before);
  await apply({ settings: { [CAMERA]: 0, [HOURS]: 6 }, rollout: { stages: [{ count: 1 }], approve: true } }, [
    { version: "2.0.0.0" },
    { id: SUPPLEMENTAL_ID, base: BASE_ID },
  ]);
  await have(after, before);
  await rig.reaches({ waitingFor: "approval" }, checkIns);

  for (const [index, id] of ids.entries()) {
    await rig.call("POST", `devices/${id}/reenrollment`);
    pcs[index] = await rig.enroll(id);
  }
  await have(after, before);
  await rig.reaches({ stage: 1, stages: [{ compliant: 1 }, {}] }, checkIns);

  await rig.order("rollback");
  await have(before, before);
});

import { createHash } from "node:crypto";
import { readPolicy } from "@muster/wdac";
import { describe, expect, test } from "vitest";
import { eventually } from "../services/fleet.ts";
import { random, seeds, withFaults } from "../services/port-faults.ts";
import { inOrder, kiosk, startRollouts } from "../services/rollouts-rig.ts";
import { wdacPolicy } from "../support/wdac.ts";

const HOUR_MS = 3_600_000;
const first = (count, more = {}) => ({ stages: [{ count }], approve: true, ...more });
const approval = (stage, more = {}) => ({ state: "running", stage, waitingFor: "approval", ...more });

async function onVersionOne(count, optionsOf = undefined) {
  const rig = await startRollouts(count, optionsOf);
  await rig.apply(kiosk(1));
  await rig.have("1".repeat(count));
  return rig;
}

const wasOffered = async (rig, id, version) =>
  (await rig.fleet.jobs(id)).some(({ desired }) => desired === version);

describe("who gets a revision", () => {
  test("a late joiner keeps the old one, though it ranks first, until a later stage takes it", async () => {
    const rig = await startRollouts();
    const [late, ...early] = inOrder(4);
    for (const id of early) rig.twins.push(await rig.fleet.add(id));
    await rig.apply(kiosk(1));
    await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 1 }, { count: 2 }], approve: true } });
    await rig.reaches(approval(1));

    rig.twins.unshift(await rig.fleet.add(late));
    await rig.have("1211");
    await rig.order("promote");
    await rig.reaches(approval(2));
    await rig.have("2211");
  });

  test("a device that leaves the target is not counted, and comes back to the revision that it had", async () => {
    const rig = await startRollouts(2, () => ({ tags: { site: "a" } }));
    const target = { tags: { site: "a" } };
    await rig.apply({ ...kiosk(1), target });
    await rig.apply({ ...kiosk(2), target, rollout: first(1) });
    await rig.reaches(approval(1));

    await rig.order("pause");
    await rig.fleet.hub.patchTwin(rig.ids[0], { tags: { site: "b" } });
    await rig.fleet.quiet();
    expect((await rig.view()).stages[0]).toMatchObject({ compliant: 0, pending: 0, notApplicable: 0 });

    await rig.fleet.hub.patchTwin(rig.ids[0], { tags: { site: "a" } });
    await rig.fleet.quiet();
    expect(rig.twins[0].installed()).toMatchObject([{ version: "2.0.0.0" }]);
    expect((await rig.view()).stages[0]).toMatchObject({ compliant: 1 });
  });

  test("a wider target is staged over the devices that it adds", async () => {
    const rig = await startRollouts(6, (index) => ({ tags: { site: index < 3 ? "a" : "b" } }));
    await rig.apply({ ...kiosk(1), target: { tags: { site: "a" } } });
    await rig.apply({ ...kiosk(1), rollout: first(1) });
    await rig.reaches(approval(1, { stages: [{ devices: 1 }, { devices: 2 }] }));
    await rig.have("1111--");
  });

  test("a narrower target and a removal let devices go in stages, and a rollback takes them back", async () => {
    const rig = await onVersionOne(4);
    const holders = async () =>
      (await Promise.all(rig.ids.map(rig.record))).map(({ plan }) => plan.profiles.length).join("");

    await rig.apply({ ...kiosk(1), target: { devices: rig.ids.slice(2) }, rollout: first(1) });
    await rig.reaches(approval(1));
    expect(await holders()).toBe("0111");

    await rig.fleet.client.removeProfile("p");
    await rig.reaches(approval(1, { revision: 3, removal: true, from: 1 }));
    expect(await holders()).toBe("0111");
    await rig.order("rollback");
    await eventually(async () => expect(await holders()).toBe("1111"));
    expect((await rig.fleet.client.profile("p")).revision).toBe(4);
  });

  test("a plan leaves out what another profile's rollout has yet to do", async () => {
    const rig = await onVersionOne(3);
    await rig.apply({ ...kiosk(2), rollout: first(1) });
    await rig.reaches(approval(1));

    const { lines } = await rig.fleet.plan([
      { name: "q", apps: [{ name: "Acme.Till", version: "1.0.0.0" }] },
    ]);
    expect(lines).toMatchObject([{ action: "add", profiles: ["q"], devices: 3 }]);
  });
});

describe("a new revision during a rollout", () => {
  test("leaves each device what it has until it is reached, and nobody gets the old one in passing", async () => {
    const rig = await onVersionOne(5);
    await rig.apply({ ...kiosk(2), rollout: first(3) });
    await rig.reaches(approval(1));

    await rig.apply({ ...kiosk(3), rollout: first(1) });
    await rig.reaches(approval(1, { revision: 3, from: 1 }));
    for (const id of rig.ids) await rig.fleet.hub.patchTwin(id, { tags: { planned: "again" } });
    await rig.have("32211");

    await rig.order("promote");
    await rig.have("33333");
    for (const id of rig.ids.slice(3)) expect(await wasOffered(rig, id, "2.0.0.0")).toBe(false);
    await rig.reaches({ state: "completed" });
    expect((await rig.history()).map(({ outcome }) => outcome)).toEqual([
      "completed",
      "superseded",
      "completed",
    ]);

    expect((await rig.order("rollback", { to: 2 })).detail).toContain("revision 2 is superseded");
    expect(await rig.order("rollback")).toMatchObject({ restored: { restores: 1 } });
    await rig.have("11111");
  });

  test("two applies at once both count, and the later one is rolled out", async () => {
    const rig = await onVersionOne(3);
    const profiles = [
      await rig.prepare({ ...kiosk(2), rollout: first(1) }),
      await rig.prepare({ ...kiosk(3), rollout: first(1) }),
    ];
    const [a, b] = await Promise.all(
      profiles.map((profile) => rig.fleet.client.apply({ profiles: [profile] })),
    );

    await rig.reaches(approval(1, { revision: 3, from: 1 }));
    await rig.have(a.revision > b.revision ? "211" : "311");
    expect((await rig.history()).map(({ outcome }) => outcome)).toEqual([
      "running",
      "superseded",
      "completed",
    ]);
    expect((await rig.order("promote", { revision: 2 })).detail).toContain("it is of revision 3, not 2");
  });
});

describe("the gate", () => {
  test("a halt stops a stage that is still being filled", async () => {
    const rig = await startRollouts(60, () => ({ faults: { failInstalls: Infinity } }));
    // Pages of 16 devices, 8 seconds apart.
    Object.defineProperty(rig.fleet.hub, "writesPerSecond", { value: 16 });
    await rig.apply({ ...kiosk(1), rollout: { stages: [{ percent: 100 }], haltAt: { count: 3 } } });
    await rig.reaches({ state: "halted", stage: 1 });

    await rig.fleet.skip(HOUR_MS);
    for (const id of rig.ids) await rig.fleet.hub.patchTwin(id, { tags: { planned: "again" } });
    await rig.fleet.quiet();
    expect((await rig.fleet.client.profile("p")).devices).toBe(16);
  });

  test("resuming accepts the failures so far, and new ones halt it again", async () => {
    const rig = await onVersionOne(4);
    for (const index of [0, 1]) rig.twins[index].faults.failInstalls = Infinity;
    await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 1 }, { count: 2 }], haltAt: { count: 1 } } });
    await rig.reaches({ state: "halted", stage: 1 });
    expect((await rig.order("promote")).detail).toContain("resume it first");

    await rig.fleet.quiet();
    await rig.order("resume");
    await rig.order("promote");
    await rig.reaches({ state: "halted", stage: 2, reason: expect.stringContaining("besides the 1") });
    await rig.have("1111");
  });

  test("a soak and a pause hold the next stage back", async () => {
    const rig = await onVersionOne(3);
    await rig.apply({ ...kiosk(2), rollout: { stages: [{ count: 1 }], soakSeconds: 3600 } });
    await rig.reaches({ stage: 1, waitingFor: "soak", until: expect.any(String) });

    await rig.order("pause");
    await rig.fleet.skip(2 * HOUR_MS);
    await rig.have("211");
    await rig.order("resume");
    await rig.reaches({ state: "completed" });
    await rig.have("222");
  });

  test("an offline canary opens nothing; after the patience, a device that is online stands in", async () => {
    const rig = await startRollouts(4, () => ({ offline: true }));
    await rig.apply({ ...kiosk(1), rollout: first(1, { patienceSeconds: 3600 }) });
    await rig.reaches({ stage: 1, waitingFor: "devices", stages: [{ offline: 1 }, {}] });
    await eventually(async () => expect((await rig.manifest()).rollouts[0].phase.name).toBe("watching"));

    await rig.fleet.skip(2 * HOUR_MS);
    await eventually(async () =>
      expect((await rig.manifest()).rollouts[0]).toMatchObject({
        phase: { name: "watching" },
        stages: [{ soughtAt: expect.any(Number) }],
      }),
    );
    expect(await rig.view()).toMatchObject({ stage: 1, stages: [{ devices: 1 }, {}] });

    await Promise.all(rig.twins.slice(2).map((twin) => twin.start()));
    await rig.fleet.quiet();
    await rig.fleet.skip(2 * HOUR_MS);
    await rig.reaches(approval(1, { stages: [{ devices: 2, offline: 1, compliant: 1 }, {}] }));
    await rig.have("--1-");
  });

  test("a device whose record cannot be written holds up no stage, and goes in the next", async () => {
    const rig = await onVersionOne(10);
    rig.fleet.faults.around = (name, [, id, record], call) =>
      name === "store.put" && id === rig.ids[1] && record.plan.admissions
        ? Promise.reject(new Error("down"))
        : call();
    await rig.apply({ ...kiosk(2), rollout: { stages: [{ percent: 20 }, { percent: 50 }], approve: true } });
    await rig.reaches({ stage: 1, waitingFor: "approval" });
    rig.fleet.faults.around = (_name, _args, call) => call();
    await rig.have("2111111111");

    await rig.order("promote");
    await rig.have("2222211111");
  });

  test.each(seeds(2))(
    "no stage takes too many, and no device is left out, while port calls fail, repeat and are lost (seed %i)",
    async (seed) => {
      const rig = await onVersionOne(10);
      const rollout = {
        stages: [{ percent: 20 }, { percent: 50 }],
        promoteAt: 100,
        patienceSeconds: 30 * 86_400,
        approve: true,
      };
      await withFaults(rig.fleet, random(seed), async () => {
        await rig.apply({ ...kiosk(2), rollout });
        await rig.reaches({ stage: 1, waitingFor: expect.stringMatching(/devices|approval/) });
        await rig.order("promote");
        await rig.reaches({ stage: 2 });
      });

      await rig.reaches({ stage: 2 }, () => rig.fleet.skip(HOUR_MS));
      const reached = async () =>
        (await Promise.all(rig.ids.map(rig.record)))
          .map(({ plan }) => (plan.admissions ? "x" : "-"))
          .join("");
      await eventually(async () => {
        await rig.fleet.skip(HOUR_MS);
        expect((await rig.manifest()).rollouts[0].stages[1].filledAt).toBeDefined();
      });
      // A device whose write failed just then waits for the next stage.
      expect(await reached()).toMatch(/^[x-]{5}-----$/);

      await rig.order("promote");
      await eventually(async () => {
        await rig.fleet.skip(HOUR_MS);
        expect(rig.twins.map((twin) => twin.installed().at(-1)?.version)).toEqual(Array(10).fill("2.0.0.0"));
      }, 60_000);
    },
  );
});

describe("on the MDM channel", () => {
  const CAMERA = "./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera";
  const checkIns = (pcs) => () => Promise.all(pcs.map((pc) => pc.checkIn()));

  test("twin devices are in no stage of a change of settings, and a failure counts while it is retried", async () => {
    const rig = await startRollouts(6);
    const pcs = [];
    for (const id of inOrder(2, "PC")) pcs.push(await rig.enroll(id, { statusFor: { [CAMERA]: 500 } }));
    await rig.apply({
      settings: { [CAMERA]: 0 },
      rollout: { stages: [{ percent: 50 }], haltAt: { count: 1 } },
    });
    await rig.reaches({ stages: [{ devices: 1, offline: 1 }, { devices: 1 }] });

    await checkIns(pcs)();
    await rig.reaches({ state: "halted", stage: 1 });
    expect(await rig.fleet.item(pcs[0].id, CAMERA)).toMatchObject({
      state: "pending",
      reason: expect.stringContaining("attempt 1"),
    });
    expect((await rig.fleet.client.device(pcs[1].id)).items).toEqual([]);
  });

  test("a removal is judged by the settings that it undoes", async () => {
    const rig = await startRollouts();
    const pc = await rig.enroll("PC1");
    await rig.apply({
      settings: { [CAMERA]: 0 },
      rollout: { stages: [{ percent: 100 }], haltAt: { count: 1 } },
    });
    await rig.reaches({ state: "completed" }, checkIns([pc]));

    pc.faults.statusFor = { [CAMERA]: 500 };
    await rig.fleet.client.removeProfile("p");
    await rig.reaches({ state: "halted", removal: true }, checkIns([pc]));
  });

  test("a device that began the work and fell silent is left out after the patience", async () => {
    const rig = await startRollouts();
    const [good, silent, rest] = inOrder(3, "PC");
    const pcs = [await rig.enroll(good), await rig.enroll(silent, { statusFor: { [CAMERA]: 202 } })];
    await rig.enroll(rest);
    await rig.apply({ settings: { [CAMERA]: 0 }, rollout: first(2, { patienceSeconds: 3600 }) });
    await rig.reaches({ stages: [{ offline: 2 }, {}] });
    await eventually(async () => expect((await rig.manifest()).rollouts[0].phase.name).toBe("watching"));

    await checkIns(pcs)();
    await rig.reaches({ waitingFor: "devices", stages: [{ compliant: 1, pending: 1 }, {}] });
    await rig.fleet.skip(2 * HOUR_MS);
    await rig.reaches(approval(1));
  });

  test("a rollback never lowers a signed policy", async () => {
    const rig = await startRollouts();
    const pc = await rig.enroll("PC1");
    async function deploy(version) {
      const bytes = wdacPolicy({ signed: true, version });
      await rig.fleet.client.putContent({ sha256: createHash("sha256").update(bytes).digest("hex"), bytes });
      const applicationControl = [{ policy: readPolicy(bytes).policy }];
      const profile = await rig.prepare({ rollout: { stages: [{ percent: 100 }] } });
      await rig.fleet.client.apply({ profiles: [{ ...profile, applicationControl }] });
      await rig.reaches({ state: "completed" }, checkIns([pc]));
    }
    await deploy("1.0.0.0");
    await deploy("2.0.0.0");

    await rig.order("rollback");
    await eventually(async () => {
      await pc.checkIn();
      expect((await rig.fleet.client.device("PC1")).items).toMatchObject([
        { state: "failed", reason: expect.stringContaining("below the device's 2.0.0.0") },
      ]);
    });
    pc.reboot();
    expect(pc.bootFailure).toBeUndefined();
  });
});

import { describe, expect, test } from "vitest";
import { haltOf, watch } from "./gate.ts";
import { rolloutNamed, take } from "./ledger.ts";
import { NO_DEVICES } from "./stages.ts";
import { start } from "./start.ts";

const EMPTY = { revision: 0, profiles: [], unfinished: [] };
const DAY = 86_400_000;

const applied = (manifest, edit, now = 0) =>
  take(manifest, [start(manifest, { profile: "p", policy: undefined, ...edit }, { now })], { now });

/** Three stages, of which `sizes` are open and full. */
function rollout(policy = {}, sizes = [10], more = {}) {
  const manifest = applied(EMPTY, {
    hash: "a",
    policy: { stages: [{ percent: 10 }, { percent: 50 }], ...policy },
  });
  const stages = sizes.map((size) => ({ openedAt: 0, filledAt: 0, size }));
  return { ...rolloutNamed(manifest, "p"), phase: { name: "watching" }, stages, ...more };
}

const counts = (...stages) => stages.map((stage) => ({ ...NO_DEVICES, ...stage }));
const phaseAfter = (given, stages, now = 0) => watch(given, stages, now)?.rollout.phase;

describe("halting", () => {
  const halts = (sizes, ...stages) =>
    haltOf(rollout({ haltAt: { percent: 20 } }, sizes), counts(...stages), 0)?.rollout.state === "halted";

  test("comes at the share, and not before", () => {
    expect(halts([10], { failed: 1, pending: 9 })).toBe(false);
    expect(halts([10], { failed: 2, pending: 8 })).toBe(true);
  });

  test("is by the size of all stages opened, however few devices have been planned", () => {
    expect(halts([10], { failed: 1 })).toBe(false);
    expect(halts([10, 40], { failed: 1, compliant: 9 }, { failed: 8 })).toBe(false);
    expect(halts([10, 40], { failed: 2, compliant: 8 }, { failed: 8 })).toBe(true);
  });

  test("an accepted failure that heals hides no later one", () => {
    const step = watch(rollout({}, [10], { tolerated: 3 }), counts({ failed: 1, pending: 9 }), 0);
    expect(step.rollout.tolerated).toBe(1);
  });
});

describe("a stage", () => {
  test.each([
    ["passes at 90%", { compliant: 9, failed: 1 }, 0, { name: "counting" }],
    ["waits below that", { compliant: 8, pending: 2 }, DAY, undefined],
    [
      "leaves out devices that it does not apply to",
      { compliant: 1, notApplicable: 9 },
      0,
      { name: "counting" },
    ],
    ["waits for offline devices", { compliant: 5, offline: 5 }, 0, undefined],
    ["but not for ever", { compliant: 5, offline: 5 }, DAY, { name: "counting" }],
    ["of offline devices seeks online ones", { offline: 10 }, DAY, { name: "counting", standIns: "online" }],
    ["that applies to none draws others", { notApplicable: 10 }, 0, { name: "counting", standIns: "any" }],
    ["whose devices have gone draws others", {}, 0, { name: "counting", standIns: "any" }],
  ])("%s", (_name, stage, now, phase) => {
    expect(phaseAfter(rollout(), counts(stage), now)).toEqual(phase);
  });

  test("of one device that it does not apply to passes only after 60 stand-ins, or when none is left", () => {
    const after = (draws, devices) => {
      const stages = [{ openedAt: 0, filledAt: 0, size: 1, draws }];
      return phaseAfter(rollout({}, [], { stages, devices }), counts({ notApplicable: draws + 1 }));
    };
    expect(after(59, 1000)).toEqual({ name: "counting", standIns: "any" });
    expect(after(60, 1000)).toEqual({ name: "counting" });
    expect(after(4, 5)).toEqual({ name: "counting" });
  });

  test("that falls short during its soak starts the soak again", () => {
    const soaking = rollout({ soakSeconds: 60 }, [10], { phase: { name: "soaking", until: 100 } });
    const fallen = watch(soaking, counts({ compliant: 8, failed: 2 }), 200).rollout;
    expect(phaseAfter(fallen, counts({ compliant: 10 }), 300)).toEqual({ name: "soaking", until: 60_300 });
  });

  test("that is the last completes without its offline devices only if some device has proved the revision", () => {
    const last = rollout({}, [1, 1, 1]);
    expect(watch(last, counts({ offline: 1 }, { offline: 1 }, { offline: 1 }), DAY)).toBeUndefined();
    expect(watch(last, counts({ compliant: 1 }, { offline: 1 }, { offline: 1 }), DAY).rollout.state).toBe(
      "completed",
    );
  });
});

describe("the manifest", () => {
  test("forgets the oldest removals, whose last revision goes to the history", () => {
    let manifest = EMPTY;
    for (let index = 0; index < 101; index++)
      for (const hash of ["a", undefined]) manifest = applied(manifest, { profile: `p${index}`, hash });

    expect(manifest.rollouts).toHaveLength(100);
    expect(manifest.past.filter(({ profile }) => profile === "p0").map(({ change }) => change)).toEqual([
      "added",
      "removed",
    ]);
    expect(applied(manifest, { profile: "p0", hash: "a", lastRevision: 2 }).profiles).toMatchObject([
      { revision: 3 },
    ]);
  });

  test("refuses to pile up rollouts that were cut short", () => {
    const superseded = Array.from({ length: 100 }, (_, revision) => ({ revision, hash: "x" }));
    const manifest = { ...EMPTY, rollouts: [rollout({}, [1], { superseded })] };
    expect(() => applied(manifest, { hash: "b", policy: { stages: [{ count: 1 }] } })).toThrow("cut short");
  });
});

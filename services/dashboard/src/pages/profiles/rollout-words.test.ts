import { expect, test } from "vitest";
import { effectOf, rulesOf, standingOf } from "./rollout-words.ts";

const stage = (devices, compliant = 0, failed = 0) => ({ devices, compliant, failed });
const rollout = (more = {}) => ({
  profile: "kiosks",
  state: "running",
  revision: 5,
  from: 3,
  stage: 1,
  waitingFor: "devices",
  stages: [stage(10, 7, 2), stage(4000)],
  ...more,
});

test("a promotion names the devices that it adds, and warns of a stage that has not passed", () => {
  expect(effectOf("promote", rollout())).toMatchObject({
    text: "This gives revision 5 to about 4,000 more devices, at once.",
    warning: "Stage 1 has 7 of 10 devices compliant, and 2 failed.",
  });
});

test.each([
  ["approval", stage(10, 10), undefined],
  ["approval", stage(10, 9, 1), expect.stringContaining("1 failed")],
  ["soak", stage(10, 10), expect.stringContaining("soak is not over")],
])("a promotion that waits for %s of %j", (waitingFor, open, warning) => {
  expect(effectOf("promote", rollout({ waitingFor, stages: [open, stage(1)] })).warning).toEqual(warning);
});

test("a promotion says when it completes, ends a pause, or spreads a removal", () => {
  const { label, text } = effectOf("promote", rollout({ stage: 2, state: "paused", removal: true }));
  expect(label).toBe("Complete the rollout");
  expect(text).toMatch(/given the removal.*ends the pause/);
});

test("a rollback goes to the last completed revision, the one named, or no profile", () => {
  expect(effectOf("rollback", rollout()).label).toBe("Roll back to revision 3");
  expect(effectOf("rollback", rollout(), 1).label).toBe("Roll back to revision 1");
  expect(effectOf("rollback", rollout({ from: undefined })).label).toBe("Remove the profile");
});

test("a rollout that is paused while counting is in no stage", () => {
  expect(standingOf(rollout({ state: "paused", stage: 0 })).title).toBe("Paused before its first stage");
});

test("a duration is told exactly", () => {
  const rules = Object.fromEntries(rulesOf({ stages: [], soakSeconds: 5400, patienceSeconds: 61 }));
  expect(rules).toMatchObject({ Soak: "90 minutes", "Offline devices": "Waited for 61 seconds" });
});

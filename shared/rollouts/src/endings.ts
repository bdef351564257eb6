import type { RevisionRef, Rollout, StageCounts } from "@muster/model";
import { latestHistory } from "./history.ts";
import { type Change, hashesOf, type Step } from "./ledger.ts";
import { isInLastStage } from "./stages.ts";

/** The fan-out brings in the devices that no stage took. */
export function complete(rollout: Rollout): Step {
  return {
    rollout: { ...rollout, state: "completed", reason: undefined, phase: { name: "watching" } },
    events: [{ type: "muster.rollout.completed.v1" }],
    fanOut: hashesOf(rollout),
  };
}

/** Leaves the open stage behind. */
export const advance = (rollout: Rollout): Step =>
  isInLastStage(rollout) ? complete(rollout) : { rollout: { ...rollout, phase: { name: "counting" } } };

/** Makes a new revision with the content of `to`, for every device at once. */
export function restore(
  before: Rollout,
  to: RevisionRef | undefined,
  { reason, counts }: { reason: string; counts: StageCounts[] },
  { now, by }: Change,
): Step {
  const restored = {
    revision: (before.restored ?? before).revision + 1,
    hash: to?.hash,
    restores: to?.hash === undefined ? undefined : to.revision,
    at: now,
    by,
    counts,
  };
  const rollout: Rollout = { ...before, state: "rolledBack", reason, restored };
  return {
    rollout,
    events: [{ type: "muster.rollout.rolledBack.v1" }],
    fanOut: [...hashesOf(before), ...hashesOf(rollout)],
    past: before.restored ? latestHistory(before).slice(0, 1) : [],
  };
}

// What Muster decides by itself about a running rollout. `counts` has an entry for each stage opened so far.
import type { Census, OpenedStage, Rollout, RolloutPhase, StageCounts } from "@muster/model";
import { choose } from "./census.ts";
import { advance, complete, restore } from "./endings.ts";
import type { Step } from "./ledger.ts";
import {
  amountOf,
  failuresOf,
  isInLastStage,
  membersOf,
  NO_DEVICES,
  sharesOf,
  sizeOf,
  sum,
} from "./stages.ts";

const DEFAULT_PROMOTE_AT = 90;
const DEFAULT_PATIENCE_SECONDS = 8 * 3600;
const MAX_STAND_INS = 20;

/** A stage passes unproven once this many stand-ins have been drawn, and the revision applies to none. */
const MAX_DRAWN = 60;

export const patienceOf = ({ policy }: Rollout): number =>
  (policy?.patienceSeconds ?? DEFAULT_PATIENCE_SECONDS) * 1000;

export function haltOf(rollout: Rollout, counts: StageCounts[], now: number): Step | undefined {
  const { policy, stages, tolerated, base } = rollout;
  if (!policy?.haltAt) return undefined;

  const failed = failuresOf(counts);
  const devices = sum(
    stages.map(({ size }, index) => Math.max(size, membersOf(counts[index] ?? NO_DEVICES))),
  );
  if (failed - tolerated < Math.max(1, amountOf(policy.haltAt, devices))) return undefined;

  const limit = "count" in policy.haltAt ? policy.haltAt.count : `${policy.haltAt.percent}%`;
  const accepted = tolerated > 0 ? `, besides the ${tolerated} that were accepted` : "";
  const reason = `${failed} of ${devices} devices failed; it halts at ${limit}${accepted}`;
  const halted: Rollout = { ...rollout, state: "halted", reason };
  if (!policy.rollback) return { rollout: halted, events: [{ type: "muster.rollout.halted.v1" }] };

  const back = restore(halted, base, { reason, counts }, { now });
  return { ...back, events: [{ type: "muster.rollout.halted.v1", of: halted }, ...(back.events ?? [])] };
}

/** The step that a finished census leads to, or the floor from which it must be taken again. */
export function afterCensus(rollout: Rollout, census: Census, now: number): Step | { floor: number } {
  const { phase, stages } = rollout;
  const { reached, waiting, startedAt: countedAt } = census;
  const counted = { ...rollout, devices: reached + waiting };
  if (phase.name === "counting" && phase.standIns) return withStandIns(counted, census);

  const share = sharesOf(rollout)[stages.length];
  if (!share || waiting === 0) return complete(counted);

  const size = sizeOf(share, reached, waiting);
  const choice = opensLastStage(rollout) ? { rank: 0 } : choose(census, size);
  if ("floor" in choice) return choice;

  const filling: RolloutPhase = { name: "filling", takes: choice.rank, countedAt };
  return {
    rollout: { ...counted, phase: filling, stages: [...stages, { openedAt: now, size }] },
    events: [{ type: "muster.rollout.stageOpened.v1" }],
  };
}

/** The last stage takes every rank, which spares it a second count. */
const opensLastStage = (rollout: Rollout): boolean => rollout.stages.length + 1 === sharesOf(rollout).length;

const drawSizeOf = ({ stages }: Rollout): number => Math.min(MAX_STAND_INS, stages.at(-1)?.size ?? 1);

function withStandIns(rollout: Rollout, { lowest, startedAt: countedAt }: Census): Step {
  const takes = lowest.slice(0, drawSizeOf(rollout));
  const phase: RolloutPhase = takes.length > 0 ? { name: "filling", takes, countedAt } : { name: "watching" };
  return { rollout: { ...rollout, phase } };
}

export function afterFilling(rollout: Rollout, now: number): Step {
  const filledAt = rollout.stages.at(-1)?.filledAt ?? now;
  return { rollout: { ...withOpenStage(rollout, { filledAt }), phase: { name: "watching" } } };
}

/** Whether it could matter that some of the open stage's pending devices have fallen silent. */
export const needsRollCall = (rollout: Rollout, counts: StageCounts[], now: number): boolean =>
  isPatienceOver(rollout, now) && (counts.at(-1)?.pending ?? 0) > 0;

/** The next step for a stage that has all its devices. Undefined while it must wait. */
export function watch(rollout: Rollout, counts: StageCounts[], now: number): Step | undefined {
  const { phase, policy, tolerated } = rollout;
  // A device that has recovered must not hide the next failure.
  if (failuresOf(counts) < tolerated) return { rollout: { ...rollout, tolerated: failuresOf(counts) } };

  const verdict = verdictOn(rollout, counts, now);
  if (verdict === "unproven") return seekStandIns(rollout, counts, now);
  if (verdict === "short")
    return phase.name === "watching" ? undefined : inPhase(rollout, { name: "watching" });
  if (isInLastStage(rollout)) return complete(rollout);

  if (phase.name === "watching" && policy?.soakSeconds)
    return inPhase(rollout, { name: "soaking", until: now + policy.soakSeconds * 1000 });
  if (phase.name === "approval" || (phase.name === "soaking" && now < phase.until)) return undefined;
  if (!policy?.approve) return advance(rollout);
  return {
    ...inPhase(rollout, { name: "approval" }),
    events: [{ type: "muster.rollout.approvalNeeded.v1" }],
  };
}

/** `unproven`: the stage has no device left to judge by. */
function verdictOn(rollout: Rollout, counts: StageCounts[], now: number): "passed" | "short" | "unproven" {
  const { compliant, pending, failed, offline } = counts.at(-1) ?? NO_DEVICES;
  const judged = compliant + pending + failed + (isPatienceOver(rollout, now) ? 0 : offline);
  const percent = rollout.policy?.promoteAt ?? DEFAULT_PROMOTE_AT;
  if (judged > 0) return compliant >= amountOf({ percent }, judged) ? "passed" : "short";

  if (isInLastStage(rollout))
    return offline === 0 || counts.some((stage) => stage.compliant > 0) ? "passed" : "short";

  const drawn = (rollout.stages.at(-1)?.draws ?? 0) * drawSizeOf(rollout);
  const noneLeft = drawn > 0 && sum(counts.map(membersOf)) >= rollout.devices;
  return offline === 0 && (noneLeft || drawn >= MAX_DRAWN) ? "passed" : "unproven";
}

// Only a device that is online stands in for an offline one. Otherwise a fleet that is switched off would
// be given the revision bit by bit, with nothing proven.
function seekStandIns(rollout: Rollout, counts: StageCounts[], now: number): Step | undefined {
  const { soughtAt = -Infinity, draws = 0 } = rollout.stages.at(-1) ?? {};
  if ((counts.at(-1)?.offline ?? 0) === 0)
    return inPhase(withOpenStage(rollout, { draws: draws + 1 }), { name: "counting", standIns: "any" });

  if (now >= soughtAt + patienceOf(rollout))
    return inPhase(withOpenStage(rollout, { soughtAt: now }), { name: "counting", standIns: "online" });
  return rollout.phase.name === "watching" ? undefined : inPhase(rollout, { name: "watching" });
}

const isPatienceOver = (rollout: Rollout, now: number): boolean =>
  now >= (rollout.stages.at(-1)?.filledAt ?? Infinity) + patienceOf(rollout);

const inPhase = (rollout: Rollout, phase: RolloutPhase): Step => ({ rollout: { ...rollout, phase } });

function withOpenStage(rollout: Rollout, change: Partial<OpenedStage>): Rollout {
  const last = rollout.stages.length - 1;
  return {
    ...rollout,
    stages: rollout.stages.map((stage, index) => (index === last ? { ...stage, ...change } : stage)),
  };
}

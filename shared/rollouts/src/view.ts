import {
  type Rollout,
  RolloutAction,
  type RolloutView,
  type StageCounts,
  type StageView,
} from "@muster/model";
import { isUnderWay } from "./ledger.ts";
import { obstacleTo } from "./orders.ts";
import { membersOf, NO_DEVICES, sharesOf, sizeOf } from "./stages.ts";

const WAITING_FOR = {
  counting: "counting",
  filling: "devices",
  watching: "devices",
  soaking: "soak",
  approval: "approval",
} as const;

const timeOf = (instant: number): string => new Date(instant).toISOString();

export function viewOf(rollout: Rollout, counts: StageCounts[]): RolloutView {
  const { profile, state, revision, base, phase, reason, restored, policy, startedBy } = rollout;
  const running = state === "running";
  return {
    profile,
    state,
    stage: rollout.stages.length,
    revision,
    from: base?.hash === undefined ? undefined : base.revision,
    removal: rollout.hash === undefined,
    waitingFor: running ? WAITING_FOR[phase.name] : undefined,
    until: running && phase.name === "soaking" ? timeOf(phase.until) : undefined,
    reason,
    restored: restored && { revision: restored.revision, restores: restored.restores },
    policy,
    stages: stageViews(rollout, counts),
    startedAt: timeOf(rollout.startedAt),
    startedBy,
    changedAt: timeOf(rollout.changedAt),
    actions: RolloutAction.options.filter((action) => obstacleTo(action, rollout) === undefined),
  };
}

function stageViews(rollout: Rollout, counts: StageCounts[]): StageView[] {
  let reached = 0;

  return sharesOf(rollout).map((share, index) => {
    const opened = rollout.stages[index];
    const standings = counts[index] ?? NO_DEVICES;
    const filling =
      index === rollout.stages.length - 1 && opened?.filledAt === undefined && isUnderWay(rollout);
    const expected =
      rollout.state === "completed" ? 0 : sizeOf(share, reached, Math.max(0, rollout.devices - reached));

    const devices = opened ? Math.max(membersOf(standings), filling ? opened.size : 0) : expected;
    reached += devices;
    return { stage: index + 1, share, openedAt: opened && timeOf(opened.openedAt), devices, ...standings };
  });
}

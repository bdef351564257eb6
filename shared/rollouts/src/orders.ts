// What operators may do to a rollout.
import type { HistoryEntry, Rollout, RolloutAction, RolloutOrder, StageCounts } from "@muster/model";
import { advance, restore } from "./endings.ts";
import type { Step } from "./ledger.ts";
import { failuresOf } from "./stages.ts";

export class RolloutRefused extends Error {
  override name = "RolloutRefused";
}

export interface Order extends RolloutOrder {
  action: RolloutAction;
  by: string;
  now: number;
  counts: StageCounts[];
  /** The revision that `to` names, if the profile has had it. */
  destination?: HistoryEntry | undefined;
}

/** Why an action does not apply now. Undefined when it does. */
export function obstacleTo(action: RolloutAction, rollout: Rollout): string | undefined {
  const { state, phase, change, base } = rollout;
  const itIs = state === "rolledBack" ? "it was rolled back" : `it is ${state}`;

  switch (action) {
    case "pause":
      return state === "running" ? undefined : itIs;
    case "resume":
      return state === "paused" || state === "halted" ? undefined : itIs;
    case "promote":
      if (state === "halted") return "it is halted; resume it first";
      if (state !== "running" && state !== "paused") return itIs;
      return phase.name === "counting" ? "the devices of a stage are being counted" : undefined;
    case "rollback":
      if (state === "rolledBack") return "it was rolled back already; name a revision to go further back";
      return change === "added" || base || state !== "completed"
        ? undefined
        : "the revision before it is from a release that kept no history";
  }
}

/** Throws `RolloutRefused` when the order does not apply. */
export function obey(rollout: Rollout, order: Order): Step {
  const { action, by, counts } = order;
  const obstacle =
    stalenessOf(rollout, order) ??
    (order.to === undefined ? obstacleTo(action, rollout) : obstacleToReturn(rollout, order));
  if (obstacle) {
    const verb = action === "rollback" ? "roll back" : action;
    throw new RolloutRefused(`cannot ${verb} the rollout of ${rollout.profile}: ${obstacle}`);
  }

  const running: Rollout = { ...rollout, state: "running", reason: undefined };
  switch (action) {
    case "pause":
      return {
        rollout: { ...rollout, state: "paused", reason: `paused by ${by}` },
        events: [{ type: "muster.rollout.paused.v1" }],
      };
    case "resume":
      return {
        rollout: rollout.state === "halted" ? { ...running, tolerated: failuresOf(counts) } : running,
        events: [{ type: "muster.rollout.resumed.v1" }],
      };
    case "promote": {
      const step = advance(running);
      if (rollout.state === "running") return step;
      return {
        ...step,
        events: [{ type: "muster.rollout.resumed.v1", of: running }, ...(step.events ?? [])],
      };
    }
    case "rollback": {
      const cause = rollout.state === "halted" ? ` after ${rollout.reason}` : "";
      const reason = `rolled back by ${by}${cause}`;
      return restore(rollout, order.destination ?? rollout.base, { reason, counts }, order);
    }
  }
}

function stalenessOf({ revision, stages }: Rollout, order: Order): string | undefined {
  if (order.revision !== undefined && order.revision !== revision)
    return `it is of revision ${revision}, not ${order.revision}`;
  if (order.stage !== undefined && order.stage !== stages.length)
    return `it is in stage ${stages.length}, not ${order.stage}`;
  return undefined;
}

// A rollback skips the stages, so it may only bring back what every device was once meant to have.
function obstacleToReturn(rollout: Rollout, { action, to, destination }: Order): string | undefined {
  if (action !== "rollback") return "`to` is only for a rollback";
  if (!destination) return `its history has no revision ${to}`;
  if (destination.outcome !== "completed")
    return `revision ${to} is ${destination.outcome === "rolledBack" ? "rolled back" : destination.outcome}, not completed; apply it again to roll it out`;

  const settled = rollout.state === "completed" || rollout.state === "rolledBack";
  const inForce = settled && destination.hash === (rollout.restored ?? rollout).hash;
  return inForce ? `the content of revision ${to} is in force already` : undefined;
}

// What a rollout is doing, and what an order would do to it.
import type { RolloutAction, RolloutPolicy, RolloutView, Share } from "@muster/model";
import { capitalized, count, plural } from "../../format.ts";

export const isUnderWay = ({ state }: RolloutView) => state !== "completed" && state !== "rolledBack";

/** False once the profile is removed, or being removed. */
export const isInForce = ({ restored, removal }: RolloutView) =>
  restored ? restored.restores !== undefined : !removal;

const shareText = (share: Share) =>
  "percent" in share ? `${share.percent}%` : plural(share.count, "device");

const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

function duration(seconds: number): string {
  const [unit, size] = UNITS.find(([, length]) => seconds % length === 0) ?? ["second", 1];
  return plural(seconds / size, unit);
}

export function rulesOf(policy: RolloutPolicy): [name: string, text: string | undefined][] {
  const { haltAt, promoteAt = 90, soakSeconds, patienceSeconds = 8 * 3600, approve, rollback } = policy;
  return [
    ["Stage passes at", `${promoteAt}% compliant`],
    ["Soak", soakSeconds === undefined ? undefined : duration(soakSeconds)],
    ["Next stage", approve ? "Waits for approval" : "Opens by itself"],
    ["Halts at", haltAt ? `${shareText(haltAt)} failed` : "Never"],
    ["On a halt", haltAt && (rollback ? "Rolls back" : "Waits for an operator")],
    ["Offline devices", `Waited for ${duration(patienceSeconds)}`],
  ];
}

export function standingOf(rollout: RolloutView): { title: string; text?: string } {
  const { state, stage, stages, revision, waitingFor, reason, restored } = rollout;
  const place = stage === 0 ? "before its first stage" : `in stage ${stage} of ${stages.length}`;
  const why = reason ? `${capitalized(reason)}. ` : "";

  switch (state) {
    case "halted":
    case "paused":
      return { title: `${capitalized(state)} ${place}`, text: `${why}No further device gets this revision.` };
    case "rolledBack": {
      const effect = restored?.restores ? `restores revision ${restored.restores}` : "removes the profile";
      return {
        title: `Revision ${revision} was rolled back`,
        text: `${why}Revision ${restored?.revision} ${effect}.`,
      };
    }
    case "completed":
      return { title: `Revision ${revision} is rolled out` };
    case "running":
      if (waitingFor === "counting") return { title: `Counting the devices for stage ${stage + 1}` };
      if (waitingFor === "soak") return { title: `Stage ${stage} has passed, and is soaking` };
      if (waitingFor === "approval") {
        return {
          title: `Stage ${stage} has passed`,
          text: "The next stage waits for an operator to promote it.",
        };
      }
      return { title: `Rolling out, ${place}`, text: "Waiting for enough of this stage to be compliant." };
  }
}

export interface Effect {
  title: string;
  label: string;
  text: string;
  warning?: string | undefined;
  done: string;
}

function promotion({ profile, revision, stage, stages, state, waitingFor, removal }: RolloutView): Effect {
  const change = removal ? "the removal" : `revision ${revision}`;
  const [open, next] = [stages[stage - 1], stages[stage]];
  const passed = waitingFor === "approval" || waitingFor === "soak";
  const unpause = state === "paused" ? " This also ends the pause." : "";

  const standing =
    open &&
    `Stage ${stage} has ${count(open.compliant)} of ${plural(open.devices, "device")} compliant, and ${count(open.failed)} failed.`;
  const soak = waitingFor === "soak" ? " Its soak is not over." : "";
  const warning = !passed || soak || open?.failed ? standing && standing + soak : undefined;

  if (!next) {
    return {
      title: `Complete the rollout of ${profile}?`,
      label: "Complete the rollout",
      text: `Every targeted device is given ${change}, and failures no longer halt it.${unpause}`,
      warning,
      done: `Completed the rollout of ${profile}`,
    };
  }
  return {
    title: `Open stage ${stage + 1} of ${profile}?`,
    label: `Open stage ${stage + 1}`,
    text: `This gives ${change} to about ${plural(next.devices, "more device")}, at once.${unpause}`,
    warning,
    done: `Opening stage ${stage + 1} of ${profile}`,
  };
}

function rollback({ profile }: RolloutView, to: number | undefined): Effect {
  if (to === undefined) {
    return {
      title: `Roll back and remove ${profile}?`,
      label: "Remove the profile",
      text: "There is no completed revision to return to, so the profile is removed from all its devices at once.",
      warning: "Apps that it installed stay installed.",
      done: `Removed ${profile}`,
    };
  }
  return {
    title: `Roll ${profile} back to revision ${to}?`,
    label: `Roll back to revision ${to}`,
    text: `Every targeted device is given the content of revision ${to} at once, with no stages.`,
    warning:
      "An app that is downgraded loses its data. An app that was installed for the first time stays, and a signed WDAC policy never goes to a lower version.",
    done: `Rolling ${profile} back to revision ${to}`,
  };
}

export function effectOf(action: RolloutAction, rollout: RolloutView, to = rollout.from): Effect {
  const { profile, revision, state, stages } = rollout;
  const failed = stages.reduce((sum, stage) => sum + stage.failed, 0);

  switch (action) {
    case "pause":
      return {
        title: `Pause the rollout of ${profile}?`,
        label: "Pause the rollout",
        text: `No further device gets revision ${revision}; those that a stage has taken carry on. While it is paused, Muster neither halts it nor rolls it back.`,
        done: `Paused the rollout of ${profile}`,
      };
    case "resume":
      return {
        title: `Resume the rollout of ${profile}?`,
        label: "Resume the rollout",
        text: `Revision ${revision} goes on to further devices, by the profile's rules.`,
        warning:
          state === "halted"
            ? `This accepts the ${plural(failed, "failure")} so far. Only further ones halt it again.`
            : undefined,
        done: `Resumed the rollout of ${profile}`,
      };
    case "promote":
      return promotion(rollout);
    case "rollback":
      return rollback(rollout, to);
  }
}

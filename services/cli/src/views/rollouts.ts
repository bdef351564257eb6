import { type RolloutPolicy, type RolloutView, shareText, writtenRollout } from "@muster/model";
import { type Style, safe } from "../terminal.ts";
import { type Cell, fields, section, table } from "./table.ts";
import { colourOf, number, when } from "./words.ts";

const STANDINGS = ["compliant", "pending", "failed", "offline", "notApplicable"] as const;

export const isUnderWay = ({ state }: RolloutView): boolean =>
  state !== "completed" && state !== "rolledBack";

export const policyText = (policy: RolloutPolicy): string =>
  writtenRollout(policy)
    .map(([key, value]) => `${key}: ${value}`)
    .join(", ");

/** "halted in stage 1 of 3" */
export function stateText({ state, stage, stages, waitingFor, until, restored }: RolloutView): string {
  const place = `stage ${stage} of ${stages.length}`;
  if (state === "completed") return state;
  if (state === "rolledBack")
    return restored?.restores ? `rolled back to revision ${restored.restores}` : "rolled back and removed";
  if (state !== "running") return stage > 0 ? `${state} in ${place}` : `${state} before stage 1`;

  if (waitingFor === "counting")
    return `running, counting devices for stage ${stage + 1} of ${stages.length}`;
  if (waitingFor === "approval") return `running, ${place} passed, needs approval`;
  return waitingFor === "soak" ? `running, ${place} soaks until ${until}` : `running, ${place}`;
}

export const rolloutCell = (rollout: RolloutView): Cell => ({
  text: stateText(rollout),
  colour: colourOf(rollout.state),
});

const revisionText = ({ revision, removal }: RolloutView) => `${revision}${removal ? " (removal)" : ""}`;

export function rolloutsView(style: Style, rollouts: RolloutView[]): string[] {
  const rows = rollouts.map((rollout) => [
    rollout.profile,
    revisionText(rollout),
    rolloutCell(rollout),
    when(style, rollout.changedAt),
  ]);
  return table(style, ["profile", "revision", "state", "changed"], rows);
}

export function rolloutView(style: Style, rollout: RolloutView): string[] {
  const { profile, from, reason, policy, startedAt, startedBy, stages, actions } = rollout;
  const rows = stages.map((stage) => [
    stage.stage,
    shareText(stage.share),
    stage.devices,
    ...STANDINGS.map((standing) => (stage.openedAt ? stage[standing] : undefined)),
    stage.openedAt && when(style, stage.openedAt),
  ]);
  const header = ["stage", "up to", "devices", "compliant", "pending", "failed", "offline", "n/a", "opened"];

  return [
    ...fields(style, [
      ["Profile", { text: profile, colour: "bold" }],
      ["Revision", revisionText(rollout)],
      ["Replaces", from],
      ["State", rolloutCell(rollout)],
      ["Reason", reason],
      ["Started", when(style, startedAt) + (startedBy ? ` by ${startedBy}` : "")],
      ["Rollout", policy ? policyText(policy) : "all at once"],
      ["Orders", actions.join(", ")],
    ]),
    ...section(style, "Stages", policy ? table(style, header, rows) : []),
  ];
}

/** One line, with the counts of the open stage. */
export function rolloutProgress(style: Style, rollout: RolloutView): string {
  const open = rollout.stages[rollout.stage - 1];
  const counts = STANDINGS.flatMap((standing) =>
    open?.[standing] ? style.paint(colourOf(standing), `${number(open[standing])} ${standing}`) : [],
  );
  const state = safe(`${rollout.profile}: ${stateText(rollout)}`);
  return counts.length > 0 && isUnderWay(rollout) ? `${state}: ${counts.join(", ")}` : state;
}

export function rollbackWarning({ profile, from }: RolloutView, to = from): string {
  return to === undefined
    ? `${profile} has no revision to return to, so this removes it from every device at once.`
    : `Every device of ${profile} returns to revision ${to} at once. An app that is downgraded loses its data.`;
}

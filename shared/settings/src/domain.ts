import type { PolicyDomain, Step } from "@muster/dmclient";
import type { DeviceRecord } from "@muster/model";
import { nextBatch, type Planned } from "./batch.ts";
import { type Draft, edit, entriesOf, isReachable, NO_USER } from "./draft.ts";
import { hearFailure, hearReplies, nextTaskId, noteSent, prepare } from "./exchange.ts";
import { type Goals, goalsOf, resolveSettings, type SettingsContext, type SettingsWishes } from "./goals.ts";
import { basisOf, follow, startChecks } from "./plan.ts";
import { preview } from "./preview.ts";
import { isAtRest, isRoutine } from "./routine.ts";

export const DEFAULT_RECHECK_MS = 8 * 3_600_000;

/** So that a device which polls at the same interval is checked at each poll, and not at every second one. */
const EARLY = 0.98;

function withGoals<R extends DeviceRecord>(
  record: R,
  { wishes, now }: { wishes: SettingsWishes; now: number },
  change?: (draft: Draft, goals: Goals) => void,
): R {
  if (!record.mdm?.settings && wishes.claims.length === 0 && record.twin.settings === undefined)
    return record;

  return edit(record, now, (draft) => {
    const goals = goalsOf(record, wishes);
    follow(draft, goals);
    change?.(draft, goals);
  });
}

function batchOf(record: DeviceRecord, step: Step<SettingsWishes>): Planned[] {
  const { settings, facts } = record.mdm ?? {};
  if (!facts || settings?.sent || !hasSteps(record) || !isPlanned(record, step.wishes)) return [];
  return nextBatch(entriesOf(record), goalsOf(record, step.wishes), facts, step);
}

function isPlanned(record: DeviceRecord, wishes: SettingsWishes): boolean {
  const { mdm } = record;
  return mdm?.settings !== undefined && mdm.settings.basis === basisOf(goalsOf(record, wishes), mdm.facts);
}

/** Whether `begin` and `prepare` would change nothing. To find that out, they copy and compare every item. */
const needsNoCare = (record: DeviceRecord, wishes: SettingsWishes): boolean =>
  isPlanned(record, wishes) && (isAtRest(record) || isRoutine(record, goalsOf(record, wishes)));

const hasSteps = ({ mdm }: DeviceRecord): boolean =>
  Object.values(mdm?.settings?.tracks ?? {}).some(({ step }) => step !== undefined);

export const settingsDomain: PolicyDomain<SettingsWishes, SettingsContext> = {
  resolve: resolveSettings,
  preview,

  needs: (record, wishes) => ({
    contents: [],
    secrets: [...goalsOf(record, wishes).byKey.values()].flatMap(({ secret }) => secret ?? []),
  }),

  begin(record, wishes, now) {
    const isDue = (checkedAt = now) => now - checkedAt >= (wishes.recheckMs ?? DEFAULT_RECHECK_MS) * EARLY;
    if (needsNoCare(record, wishes) && !isDue(record.mdm?.settings?.checkedAt)) return record;

    return withGoals(record, { wishes, now }, (draft, goals) => {
      hearReplies(draft, goals, "lost");
      for (const { track } of draft.entries.values()) track.resting = undefined;

      if (isDue(draft.state.checkedAt) && draft.entries.size > 0) startChecks(draft, "interval", now);
    });
  },

  plan: (record, wishes, now) => (isPlanned(record, wishes) ? record : withGoals(record, { wishes, now })),

  recheck: (record, now) => edit(record, now, (draft) => startChecks(draft, "operator", now)),

  prepare: (record, step) =>
    needsNoCare(record, step.wishes)
      ? record
      : withGoals(record, step, (draft, goals) => prepare(draft, goals, step.materials)),

  ready(record, step) {
    const settings = record.mdm?.settings;
    const requests = batchOf(record, step).map(({ request }) => request);
    return settings && requests.length > 0 ? [{ taskId: nextTaskId(settings), requests }] : [];
  },

  wantsCheckIn(record) {
    const facts = record.mdm?.facts;
    if (!facts || !hasSteps(record)) return false;
    return [...entriesOf(record).values()].some(
      ({ item, track }) => track.step && item.reason !== NO_USER && isReachable(item.key, facts),
    );
  },

  sent(record, taskId, step) {
    const settings = record.mdm?.settings;
    const batch = settings && taskId === nextTaskId(settings) ? batchOf(record, step) : [];
    if (batch.length === 0) return record;
    return withGoals(record, step, (draft, goals) => noteSent(draft, batch, goals, step.materials));
  },

  advance(record, taskId, replies, step) {
    if (record.mdm?.settings?.sent?.id !== taskId) return record;
    return withGoals(record, step, (draft, goals) => hearReplies(draft, goals, replies));
  },

  hear: (record, alert, step) =>
    alert.source === undefined
      ? record
      : withGoals(record, step, (draft, goals) => hearFailure(draft, goals, alert)),
};

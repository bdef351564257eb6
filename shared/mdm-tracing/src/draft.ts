import {
  CAPTURE_COLLECTOR,
  type DeviceRecord,
  type Item,
  isOpen,
  type LiveJob,
  type MdmCollectorTrack,
  sameJson,
  type TracingAction,
  type TracingState,
  type TracingWork,
} from "@muster/model";

/** A copy of the domain's state that a step may change. Jobs are replaced, not edited. */
export interface Draft extends TracingState {
  readonly record: DeviceRecord;
  readonly now: number;
  jobs: LiveJob[];
}

const EMPTY: TracingState = { version: 1, serial: 0, tracks: [], spent: [] };

export const stateOf = ({ mdm }: DeviceRecord): TracingState => mdm?.tracing ?? EMPTY;

/** Items are made from the tracks after each change. Gives the same record when nothing changed. */
export function edit<R extends DeviceRecord>(record: R, now: number, change: (draft: Draft) => void): R {
  const { mdm } = record;
  if (!mdm || mdm.enrollment.ended) return record;

  const before = stateOf(record);
  const draft: Draft = { ...structuredClone(before), record, now, jobs: record.jobs };
  change(draft);

  const { version, serial, tracks, run, spent, jobs } = draft;
  const tracing = { version, serial, tracks, run, spent };
  if (sameJson(tracing, before) && jobs === record.jobs) return record;

  const own = tracks.filter(isShown).map(itemOf);
  const shown = record.items.filter(isCollector);
  const items = sameJson(own, shown)
    ? record.items
    : [...record.items.filter((item) => !isCollector(item)), ...own];
  return { ...record, mdm: { ...mdm, tracing }, items, jobs };
}

const isCollector = ({ kind }: Item): boolean => kind === "collector";

/** The track that stops a failed capture is no part of the desired state. */
export const isShown = ({ name, aim }: MdmCollectorTrack): boolean =>
  !(name === CAPTURE_COLLECTOR && aim === "release");

function itemOf({ name, state, reason, profiles, desired, observed, want }: MdmCollectorTrack): Item {
  return { kind: "collector", key: name, state, reason, profiles, desired, observed, want };
}

export function changeJobs(
  draft: Draft,
  matches: (live: LiveJob) => boolean,
  change: (live: LiveJob) => LiveJob,
): void {
  const concerns = (live: LiveJob) => isOpen(live) && matches(live);
  if (draft.jobs.some(concerns))
    draft.jobs = draft.jobs.map((live) => (concerns(live) ? change(live) : live));
}

/** The id has the enrollment's, since a new enrollment counts from the start. */
export function ask(draft: Draft, work: TracingWork, action: TracingAction): void {
  work.task = { id: `${draft.record.mdm?.enrollment.id}.${++draft.serial}`, state: "ready", action };
}

/** An attempt begins by looking, because what an earlier one saw may be stale by now. */
export function beginAttempt(
  draft: Draft,
  work: TracingWork,
  action: TracingAction = { step: "read" },
): void {
  work.tried = [];
  work.refusal = undefined;
  ask(draft, work, action);
}

export function rest(work: TracingWork): void {
  if (work.task) work.task.state = "resting";
}

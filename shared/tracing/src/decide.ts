import { type RetryPolicy, spreadOf } from "@muster/apps";
import {
  type CollectorHold,
  type CollectorsLedger,
  digest,
  type Item,
  isOpen,
  type LiveJob,
  type TwinMirror,
} from "@muster/model";
import { knowsCollectors, TwinLimits } from "@muster/twin";
import { followJobs, type Step } from "./collector-jobs.ts";
import { describeCollector, QUERY, sameName } from "./entry.ts";
import { type CollectorGoal, surveyCollectors } from "./goals.ts";
import { holdsOf } from "./holds.ts";
import { type Moment, progressOf, refused, stateOf } from "./progress.ts";
import { entryIn, observedIn, readReport } from "./report.ts";
import type { CollectorWishes } from "./resolve.ts";
import { type Task, type TwinDevice, tasksOf } from "./tasks.ts";
import { type CollectorsWrite, desiredSize, growthOf, type KeyWrite } from "./write.ts";

export interface CollectorsDecision {
  ledger: CollectorsLedger;
  /** The device's collector items. */
  items: Item[];
  jobs: LiveJob[];
  write: CollectorsWrite | undefined;
  /** The collectors that the twin has no room for. */
  tooLarge: string[];
  /** The mirror is not enough to act on. Read the twin, and decide again. */
  needsRead: boolean;
  /** When to decide again if nothing else happens. */
  wakeAt: number | undefined;
}

export const openSyncs = ({ jobs }: Pick<TwinDevice, "jobs">): string[] =>
  jobs.filter((live) => isOpen(live) && live.job.kind === "sync").map(({ job }) => job.id);

export const awaitsSync = (device: TwinDevice): boolean =>
  openSyncs(device).some((id) => !device.collectors?.synced.includes(id));

/** Decides everything about one twin device's collectors. The dry run and the logs worker both call this. */
export function decideCollectors(
  device: TwinDevice,
  wishes: CollectorWishes,
  { policy, now }: { policy: RetryPolicy; now: number },
): CollectorsDecision {
  const { twin } = device;
  const moment: Moment = { twin, policy, spread: spreadOf(device.id), now, sync: awaitsSync(device) };
  const trackOf = (name: string) => device.collectors?.tracks.find((track) => track.name === name);
  const lastTry = (name: string) => (trackOf(name)?.attempts ?? 0) >= policy.attempts - 1;

  const survey = surveyCollectors(device, wishes);
  const { tasks, abandoned } = tasksOf(device, survey, lastTry);
  const wished = tasks.map((task): Step => {
    const before = trackOf(task.name);
    return { task, before, progress: progressOf(task, before, moment) };
  });
  const { steps, tooLarge } = fitted(wished, twin);
  const { jobs, tracks } = followJobs(device, steps, moment);

  const deletions = abandoned.map((key) => ({ key, value: null, owned: true }));
  const keys = [...steps.flatMap((step) => writeOf(step) ?? []), ...deletions];
  const attempts = tracks.filter(({ phase }) => phase.name === "due").map(({ name }) => name);
  const write = keys.length > 0 || survey.intent ? { keys, attempts } : undefined;

  // The size of the rest of the twin is known only while its etag is.
  const unsure = (write !== undefined || tooLarge.length > 0) && twin.etag === undefined;
  const wakes = steps.flatMap(({ progress }) => progress.wakeAt ?? []);

  return {
    ledger: {
      owned: survey.owned,
      intent: survey.intent,
      tracks,
      holds: holdsOf(device.jobs).flatMap((hold) => outcomeOf(hold, steps, survey.goals)),
      synced: openSyncs(device),
      awaitsReport: tracks.some(({ phase }) => phase.name !== "met" && phase.name !== "refused"),
    },
    items: steps.flatMap((step) => itemOf(step, device) ?? []),
    jobs,
    write,
    tooLarge,
    needsRead: !knowsCollectors(twin) || unsure || steps.some(({ progress }) => progress.needsRead),
    wakeAt: wakes.length > 0 ? Math.min(...wakes) : undefined,
  };
}

const isReleased = ({ task, progress }: Step) => task.releases && progress.track.phase.name === "met";

function writeOf(step: Step): KeyWrite | undefined {
  const { entry } = step.task;
  if (entry && isReleased(step)) return { key: entry.key, value: null, owned: true };
  return step.progress.track.phase.name === "due" ? entry : undefined;
}

/** Refuses the writes that the twin has no room for. What shrinks it counts first, and the rest in order. */
function fitted(wished: Step[], twin: TwinMirror): { steps: Step[]; tooLarge: string[] } {
  const growth = new Map(
    wished.flatMap((step) => writeOf(step) ?? []).map((write) => [write.key, growthOf(write, twin)]),
  );
  let size = [...growth.values()].reduce((sum, bytes) => sum + Math.min(0, bytes), desiredSize(twin));

  const reasons = new Map<string | undefined, string>();
  for (const [key, bytes] of growth) {
    if (bytes <= 0) continue;
    if (size + bytes <= TwinLimits.propertiesBytes) size += bytes;
    else
      reasons.set(
        key,
        `the desired properties would be ${size + bytes} bytes, and a twin holds ${TwinLimits.propertiesBytes}`,
      );
  }

  const tooLarge: string[] = [];
  const steps = wished.map((step): Step => {
    const { task, progress } = step;
    const reason = reasons.get(task.entry?.key);
    if (!reason) return step;

    tooLarge.push(task.name);
    // The query is an item only while something is wrong with it.
    const listed = task.listed || task.name === QUERY;
    return {
      ...step,
      task: { ...task, listed },
      progress: refused(progress.track, { state: "failed", reason }),
    };
  });
  return { steps, tooLarge };
}

function outcomeOf(hold: CollectorHold, steps: Step[], goals: CollectorGoal[]): CollectorsLedger["holds"] {
  const progress = steps.find(({ task }) => task.hold === hold)?.progress;
  if (!progress) return [{ hold: digest(hold), failure: whyNotHeld(hold, goals) }];

  const { name } = progress.track.phase;
  return name === "met" || name === "failed" || name === "refused"
    ? [{ hold: digest(hold), failure: progress.reason }]
    : [];
}

function whyNotHeld({ name }: CollectorHold, goals: CollectorGoal[]): string {
  const goal = goals.find((each) => sameName(each.name, name));
  if (goal?.aim === "conflict" || goal?.aim === "invalid") return goal.reason;
  return goal?.source === "twin"
    ? `someone else's entry in the twin controls the collector ${name}`
    : `no profile sets the collector ${name}`;
}

/** A task's item until the logs worker has judged it. */
export function pendingItem({ name, want, profiles, desired }: Task, observed: string | undefined): Item {
  return { kind: "collector", key: name, state: "pending", profiles, desired, observed, want };
}

function itemOf(step: Step, { items, twin }: TwinDevice): Item | undefined {
  const { task, progress } = step;
  if (!task.listed || isReleased(step)) return undefined;

  // A hold is no change to the item, and nor is the way back from one while that goes well.
  const before = items.find(
    ({ kind, key, want }) => kind === "collector" && key === task.name && want === task.want,
  );
  const frozen = task.hold || (progress.track.resuming && progress.reason === undefined);
  if (frozen && before) return { ...before, profiles: task.profiles };

  const item = pendingItem(task, task.unreported ? undefined : describeObserved(task.name, twin));
  return task.hold ? item : { ...item, state: stateOf(task, progress), reason: progress.reason };
}

function describeObserved(name: string, twin: TwinMirror): string | undefined {
  const report = readReport(twin);
  const observed = observedIn(report, name);
  if (observed) return describeCollector(observed);
  return report && name !== QUERY && entryIn(report, name) === undefined ? "not reported" : undefined;
}

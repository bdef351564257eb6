// Items and jobs are made from the tracks after each step, so that they cannot disagree.
import { describeApp, NOT_INSTALLED, QUERY } from "@muster/apps";
import {
  completeJob,
  type DeviceRecord,
  failJob,
  type Item,
  isOpen,
  type JobCause,
  type LiveJob,
  type MdmAppEntry,
  type MdmAppsState,
  type MdmAppTrack,
  openJob,
  reviseJob,
  sameJson,
} from "@muster/model";
import { type Draft, isReachable } from "./draft.ts";
import { planLaunch, startUpOf } from "./launch.ts";

const NO_USER = "it is the user's, and waits until they sign in";
const SUPERSEDED = "superseded: the desired state changed before the device reached it";

export const isApp = ({ kind }: Item): boolean => kind === "app";

/** Gives the same record when nothing changed. */
export function edit<R extends DeviceRecord>(record: R, now: number, change: (draft: Draft) => void): R {
  const { mdm } = record;
  if (!mdm || mdm.enrollment.ended) return record;

  const before: MdmAppsState = mdm.apps ?? { version: 1, serial: 0, tracks: [] };
  const draft: Draft = { ...structuredClone(before), record, now };
  change(draft);
  planLaunch(draft);

  const shown = draft.tracks.map((track) => ({ track, item: itemOf(draft, track) }));
  const jobs = followJobs(draft, shown);
  const own = shown.map(({ item }) => item);
  const items = sameJson(own, record.items.filter(isApp))
    ? record.items
    : [...own, ...record.items.filter((item) => !isApp(item))];

  const { version, serial, tracks, launch, inventory } = draft;
  const apps = { version, serial, tracks, launch, inventory };
  if (items === record.items && jobs === record.jobs && sameJson(apps, before)) return record;
  return { ...record, mdm: { ...mdm, apps }, items, jobs };
}

function versionOf(entry: MdmAppEntry): string | undefined {
  if (entry.aim === "install") return entry.version;
  return { remove: NOT_INSTALLED, report: QUERY, hold: undefined }[entry.aim];
}

export const desiredOf = (entry: MdmAppEntry): string | undefined =>
  entry.aim === "install" ? describeApp(entry) : versionOf(entry);

function itemOf(draft: Draft, track: MdmAppTrack): Item {
  const { key, profiles, want, entry, state, reason, observed } = track;
  const item: Item = { kind: "app", key, state, reason, profiles, desired: desiredOf(entry), observed, want };

  if (state === "pending" && !isReachable(track, draft.record))
    return { ...item, state: "waiting", reason: NO_USER };
  return state === "compliant" ? { ...item, ...startUpOf(draft, track) } : item;
}

function followJobs(draft: Draft, shown: { track: MdmAppTrack; item: Item }[]): LiveJob[] {
  const { record, now } = draft;
  const open = record.jobs.filter((live) => isOpen(live) && live.job.kind === "app");
  const earlier = new Map(record.items.filter(isApp).map((item) => [item.key, item]));

  const followed = new Map<string, LiveJob>();
  for (const { track, item } of shown) {
    const found = earlier.get(item.key);
    const before = found?.want === item.want ? found : undefined;
    const live =
      (before && open.find(({ job }) => job.key === item.key)) ?? newJob(draft, track, item, before);
    if (!live) continue;

    const next = advance(live, track, item, now);
    followed.set(next.job.id, next);
    if (!isOpen(next)) track.attempts = 0;
  }

  const known = new Set(record.jobs.map(({ job }) => job.id));
  const jobs = [
    ...record.jobs.map(
      (live) =>
        followed.get(live.job.id) ??
        (open.includes(live) ? failJob(live, now, { errContext: SUPERSEDED }) : live),
    ),
    ...[...followed.values()].filter(({ job }) => !known.has(job.id)),
  ];
  return jobs.every((live, index) => live === record.jobs[index]) ? record.jobs : jobs;
}

function newJob(
  draft: Draft,
  { entry }: MdmAppTrack,
  item: Item,
  before: Item | undefined,
): LiveJob | undefined {
  const { key, state, profiles } = item;
  const underWay = state === "pending" || state === "waiting";
  const turned = before?.state !== state && (state === "failed" || state === "compliant");
  if (!underWay && !turned) return undefined;

  const origin: JobCause = profiles.length > 0 ? "profile" : "twin";
  const again: JobCause = draft.syncing ? "command" : before?.state === "compliant" ? "drift" : "recovery";
  const { id: deviceId, mdm } = draft.record;
  return openJob(
    {
      deviceId,
      kind: "app",
      key,
      desired: versionOf(entry),
      cause: before ? again : origin,
      profile: profiles[0],
    },
    ["app", mdm?.enrollment.id, ++draft.serial],
    draft.now,
  );
}

function advance(before: LiveJob, { attempts, error }: MdmAppTrack, item: Item, now: number): LiveJob {
  const live = before.job.attempts < attempts ? reviseJob(before, { attempts }) : before;
  const { state, reason } = item;

  if (state === "pending" || state === "waiting") return live;
  if (state === "failed") return failJob(live, now, { ...error, errContext: reason ?? state });
  return completeJob(live, now, reason === undefined ? undefined : { state, reason });
}

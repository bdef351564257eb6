import { isMethod } from "@muster/apps";
import {
  at,
  type DeviceQueue,
  type DeviceRecord,
  failOpenJobs,
  isOpen,
  type JsonObject,
  sameJson,
  type Twin,
  type TwinMirror,
} from "@muster/model";
import { type Hub, isHubError } from "@muster/ports";
import { reportBetween } from "@muster/tracing";
import { emptyMirror, foldTwin, foldWrite, knowsCollectors } from "@muster/twin";
import { summaryToWrite } from "./device-state.ts";
import type { Update } from "./device-updates.ts";

/** The record with a newer mirror, and who must hear of what changed. Most reports concern nobody. */
export function withTwin(before: DeviceRecord, twin: TwinMirror): Update {
  const old = before.twin;
  const record = { ...before, twin };
  const wake: DeviceQueue[] = [];

  // While the app worker has a write under way, a change is its echo, or it will see it when it ends.
  const writing = before.apps.intent !== undefined;
  const appsChanged = !sameJson(old.apps, twin.apps) || !sameJson(old.storage, twin.storage);
  const settingsChanged = before.mdm !== undefined && !sameJson(old.settings, twin.settings);
  if (!sameJson(old.tags, twin.tags) || settingsChanged || (appsChanged && !writing)) wake.push("plan");

  const { awaitsReport, tracks } = before.apps;
  const [was, is] = [old.reportedApps.settled, twin.reportedApps.settled];
  const reported = was !== is && (awaitsReport || (tracks.length > 0 && !sameReport(was?.value, is?.value)));
  const connection = old.connection.connected !== twin.connection.connected;
  const mayFit =
    old.writtenVersion !== twin.writtenVersion && tracks.some(({ phase }) => phase.name === "held");
  if (!writing && (reported || (connection && awaitsReport) || mayFit)) wake.push("apps");

  const answered = !sameJson(old.lifeCycle, twin.lifeCycle) || !sameJson(old.storeUpdate, twin.storeUpdate);
  const commanded = before.jobs.some((live) => isOpen(live) && isMethod(live.job.kind));
  if (commanded && (answered || connection)) wake.push("commands");

  const settled = !writing && before.collectors?.intent === undefined;
  if (settled && !sameJson(old.summary, twin.summary) && summaryToWrite(record)) wake.push("results");
  return { record, wake: [...wake, ...wakesForLogs(before, twin)] };
}

function wakesForLogs(
  { twin: old, channel, collectors, jobs }: DeviceRecord,
  twin: TwinMirror,
): DeviceQueue[] {
  const wake: DeviceQueue[] = [];
  const connection = old.connection.connected !== twin.connection.connected;
  const firstRead = !knowsCollectors(old) && knowsCollectors(twin);

  const hasLogJob = channel === "twin" && jobs.some((live) => isOpen(live) && live.logs);
  if (hasLogJob && (connection || firstRead)) wake.push("logfiles");

  // A patch alone does not say what a section holds that the mirror has never had.
  if (!knowsCollectors(twin)) return twin.tracing && !old.tracing ? [...wake, "refresh"] : wake;
  // While the logs worker has a write under way, a change is its echo, or it will see it when it ends.
  if (collectors?.intent) return wake;

  const desired = twin.tracing?.desired;
  if (firstRead ? desired !== undefined : !sameJson(old.tracing?.desired, desired)) wake.push("plan");
  if (!collectors) return wake;

  const report = reportBetween(old, twin);
  const awaited = collectors.awaitsReport && (connection || report !== "none");
  const mayFit =
    old.writtenVersion !== twin.writtenVersion &&
    collectors.tracks.some(({ phase }) => phase.name === "refused");
  return awaited || report === "new" || mayFit ? [...wake, "logs"] : wake;
}

// The hourly re-report differs in its time, and the first one after an install in `installDate`.
function sameReport(a: JsonObject | undefined, b: JsonObject | undefined): boolean {
  if (!a || !b) return a === b;

  const fields = ["pkgFamilyName", "version", "startUp", "errorCode", "state", "errCode"];
  return [...Object.keys(a), ...Object.keys(b)].every((key) =>
    fields.every(
      (field) =>
        sameJson(at(a, key, field), at(b, key, field)) &&
        sameJson(at(a, key, key, field), at(b, key, key, field)),
    ),
  );
}

/** A record for a twin that Muster has not seen, or for a new twin with a deleted device's id. */
export function adopt(twin: Twin, deleted: DeviceRecord | undefined, now: number): Update {
  const record: DeviceRecord = {
    id: twin.deviceId,
    channel: "twin",
    revision: 0,
    createdAt: now,
    adoptedVersion: twin.version,
    twin: foldTwin(emptyMirror, twin, now),
    plan: { manifest: 0, generation: 0, profiles: [] },
    apps: { owned: [], tracks: [], awaitsReport: false },
    items: [],
    jobs: deleted ? forget(deleted, now).record.jobs : [],
    work: {},
  };
  return { record, wake: record.jobs.length > 0 ? ["plan", "results"] : ["plan"] };
}

/** What stays of a deleted device: its revision, and its jobs until the reporter has ended them. */
export function forget(record: DeviceRecord, now: number): Update {
  const jobs = failOpenJobs(record.jobs, "the device was deleted", now);
  return {
    record: {
      ...record,
      deletedAt: now,
      strayTwin: record.channel === "mdm" || undefined,
      twin: emptyMirror,
      behind: undefined,
      mdm: undefined,
      plan: { ...record.plan, profiles: [] },
      apps: { owned: [], tracks: [], awaitsReport: false },
      collectors: undefined,
      items: [],
      jobs,
      work: {},
    },
    wake: jobs.length > 0 ? ["results"] : [],
  };
}

/** The hub has a new twin of this id, whose versions start again. Ingest must read it whole. */
export function twinReplaced(record: DeviceRecord): Update {
  return { record: { ...record, behind: { version: 0, replaced: true } }, wake: ["refresh"] };
}

/** Folds in the twin that a write returned. `known` is the record as it was before that write. */
export function withWrite(
  record: DeviceRecord,
  known: DeviceRecord,
  { twin, desired }: { twin: Twin; desired?: JsonObject | undefined },
  now: number,
): Update {
  // Versions only rise, so this mirror has taken in events of an earlier twin of the same id.
  if (twin.version < known.twin.version) return twinReplaced(record);
  return withTwin(record, foldWrite(record.twin, twin, desired, now));
}

/** An operator asks for the hub's twin of a deleted device's id, whoever made it. */
export function askToAdopt(deleted: DeviceRecord): Update {
  return { record: { ...deleted, strayTwin: undefined }, wake: ["refresh"] };
}

export async function findTwin(hub: Pick<Hub, "getTwin">, id: string): Promise<Twin | undefined> {
  try {
    return await hub.getTwin(id);
  } catch (error) {
    if (isHubError(error, "deviceNotFound")) return undefined;
    throw error;
  }
}

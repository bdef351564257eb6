import {
  appendEvents,
  type FleetPorts,
  finished,
  isLive,
  isSameDevice,
  type StoredDevice,
  summaryToWrite,
  updateDevice,
  withWrite,
} from "@muster/fleet";
import { at, type DeviceRecord, isOpen, isPublished, type JsonObject, type Twin } from "@muster/model";
import { type Hub, ThrottledError } from "@muster/ports";
import { replacing } from "@muster/twin";
import { inOrder, jobNotice } from "./job-events.ts";
import { type Publication, publishJob } from "./publish-job.ts";

export type ReporterPorts = FleetPorts & { hub: Pick<Hub, "patchTwin"> };

/** Publishes a device's jobs and events, and writes `tags.muster` if its summary has changed. */
export async function report(ports: ReporterPorts, start: StoredDevice): Promise<StoredDevice> {
  const { now } = ports;
  // What succeeds is noted even if the other part fails, or every retry would repeat it.
  const [publishing] = await Promise.allSettled([publish(ports, start.value)]);
  // Last, so that the record has the write before ingest hears its echo, which would cost a write more.
  const [tagging] = await Promise.allSettled([writeSummary(ports, start.value)]);
  if (tagging.status === "rejected" && publishing.status === "rejected") throw tagging.reason;

  const failure = [tagging, publishing].find((part) => part.status === "rejected");
  const tagged = tagging.status === "fulfilled" ? tagging.value : { waitMs: 0 };
  const { publications = [], logged = [] } = publishing.status === "fulfilled" ? publishing.value : {};

  const stored = await updateDevice(ports, start, (before) => {
    const { record, wake } =
      tagged.twin && isSameDevice(before, start.value)
        ? withWrite(before, start.value, { twin: tagged.twin }, now())
        : { record: before, wake: [] };

    const next = withPublications(record, new Map(publications));
    const told =
      next.jobs.every(isPublished) && (next.events?.waiting ?? []).every(({ id }) => logged.includes(id));
    const tagAt = summaryDue(next, now()) ? now() + tagged.waitMs : undefined;
    return {
      record: failure ? next : finished(next, "results", told ? tagAt : now()),
      wake: wake.filter((queue) => queue !== "results"),
      logged,
    };
  });

  if (failure) throw failure.reason;
  return stored;
}

/** The jobs go first, so that whoever hears that one has ended can read that. */
async function publish(ports: ReporterPorts, { jobs, events }: DeviceRecord) {
  const unpublished = jobs.filter((live) => !isPublished(live));
  const publications = await Promise.all(
    unpublished.map(async (live) => [live.job.id, await publishJob(ports.store, live)] as const),
  );

  const waiting = events?.waiting ?? [];
  const ended = unpublished.filter((live) => !isOpen(live)).map(({ job }) => jobNotice(job));
  await appendEvents(ports, inOrder(waiting, ended));
  return { publications, logged: waiting.map(({ id }) => id) };
}

// The write is not conditional: no one else's key is touched, and the twin it returns is compared again.
async function writeSummary(
  { hub, now }: ReporterPorts,
  record: DeviceRecord,
): Promise<{ twin?: Twin; waitMs: number }> {
  const summary = summaryDue(record, now());
  if (!summary) return { waitMs: 0 };

  try {
    const tags = { muster: replacing(record.twin.summary, summary) };
    return { twin: await hub.patchTwin(record.id, { tags }, { background: true }), waitMs: 0 };
  } catch (error) {
    if (error instanceof ThrottledError) return { waitMs: error.retryAfterMs };
    throw error;
  }
}

/** While ingest, the planner or a worker has the device in hand, the summary is about to change. They call again. */
function summaryDue(record: DeviceRecord, now: number): JsonObject | undefined {
  const { plan, apps = Infinity, logs = Infinity } = record.work;
  const busy = plan !== undefined || record.behind?.replaced || Math.min(apps, logs) <= now;
  const summary = busy || !isLive(record) ? undefined : summaryToWrite(record);
  return summary && isHalfway(record, summary) ? undefined : summary;
}

/** Apps and collectors are reported one after the other. The count in between is not worth a write. */
function isHalfway({ twin, apps, collectors }: DeviceRecord, summary: JsonObject): boolean {
  if (!collectors || !twin.connection.connected || summary.state !== "pending") return false;

  const awaited = [...apps.tracks, ...collectors.tracks].some(({ phase }) => phase.name === "sent");
  return awaited && ["state", "items"].every((key) => at(twin.summary, key) === summary[key]);
}

function withPublications(record: DeviceRecord, publications: Map<string, Publication>): DeviceRecord {
  const jobs = record.jobs
    .map((live) => ({ ...live, published: publications.get(live.job.id) ?? live.published }))
    .filter((live) => isOpen(live) || !isPublished(live));
  return { ...record, jobs };
}

import type { DeviceQueue, DeviceRecord } from "@muster/model";
import type { Ports, QueueSender, Stored } from "@muster/ports";
import { devices } from "./collections.ts";
import { retryConflicts } from "./conflicts.ts";
import { eventsAfter } from "./device-events.ts";

/** Less than the sweep's grace. */
const RIDE_ALONG_MS = 20_000;

export type FleetPorts = Pick<Ports, "store" | "log" | "tracer" | "now"> & { queues: QueueSender };

export type StoredDevice = Stored<DeviceRecord>;

/** A new state for a record, and the queues whose handlers must look at it now. */
export interface Update {
  record: DeviceRecord;
  wake: DeviceQueue[];
  /** The ids of waiting events that are in the log now. */
  logged?: string[];
}

type Decide<From> = (record: From) => Update | undefined | Promise<Update | undefined>;

/**
 * Writes what `decide` makes of a record, then sends the messages. The work is noted in the record
 * first, so the sweep makes up for a lost message. `decide` runs again on a fresh read when another
 * writer came first, and returns undefined to write nothing.
 */
export async function updateDevice(
  ports: FleetPorts,
  stored: StoredDevice,
  decide: Decide<DeviceRecord>,
): Promise<StoredDevice> {
  return (await upsertDevice(ports, stored.id, stored, (record) => record && decide(record))) ?? stored;
}

/** The same for a record that may not exist yet. `known` is what the caller last read. */
export async function upsertDevice(
  { store, queues, log, tracer, now }: FleetPorts,
  id: string,
  known: StoredDevice | undefined,
  decide: Decide<DeviceRecord | undefined>,
): Promise<StoredDevice | undefined> {
  const { stored, wake } = await retryConflicts(async (attempt) => {
    const before = attempt === 0 ? known : await store.get(devices, id);
    const update = await decide(before?.value);
    if (!update) return { stored: before, wake: [] };

    const work = { ...update.record.work };
    for (const queue of update.wake) work[queue] = Math.min(work[queue] ?? Infinity, now());

    const inProgress = update.wake.length + update.record.jobs.length > 0;
    const trace = inProgress ? (tracer.current() ?? update.record.trace) : undefined;
    const record = { ...update.record, work, trace, revision: (before?.value.revision ?? 0) + 1 };
    const { events, dropped } = eventsAfter(before?.value, record, now(), update.logged);

    const wake = new Set(update.wake);
    if (events.waiting.length > 0 && !isAboutToBeWritten(work, now())) {
      work.results = now();
      wake.add("results");
    }

    const stored = await store.put(devices, id, { ...record, events }, before?.etag);
    if (dropped > 0)
      log.warn({ deviceId: id, dropped }, "too many events of a device wait; some were dropped");
    return { stored, wake: [...wake] };
  });

  const message = { key: id, revision: stored?.value.revision, trace: stored?.value.trace };
  await Promise.all(wake.map((queue) => queues.send(queue, message)));
  return stored;
}

/**
 * Whether waiting events need no message of their own: the reporter is due, or a handler is whose write
 * comes by here with more to tell. If that handler is stuck, the sweep's write sends them.
 */
function isAboutToBeWritten(
  { plan, apps, logs, policy, results }: DeviceRecord["work"],
  now: number,
): boolean {
  if (results !== undefined && results <= now) return true;
  return [plan, apps, logs, policy].some(
    (due) => due !== undefined && due <= now && now - due < RIDE_ALONG_MS,
  );
}

/** The record once a queue's handler has done its part. With `next`, it must look again at that time. */
export function finished(record: DeviceRecord, queue: DeviceQueue, next?: number): DeviceRecord {
  const { [queue]: _done, ...work } = record.work;
  return { ...record, work: next === undefined ? work : { ...work, [queue]: next }, swept: undefined };
}

export const isLive = (record: DeviceRecord | undefined): record is DeviceRecord & { deletedAt: undefined } =>
  record !== undefined && record.deletedAt === undefined;

/** Whether the device that `known` was read from is still there, and not a later one with its id. */
export const isSameDevice = (record: DeviceRecord, known: DeviceRecord): boolean =>
  isLive(record) && record.createdAt === known.createdAt;

// The loop of a worker that writes desired properties: decide, claim, call the hub, and decide again.
import { setTimeout as pause } from "node:timers/promises";
import type { DeviceQueue, DeviceRecord, JsonObject, TwinPatch } from "@muster/model";
import { done, failed, isHubError, later, type Outcome, type Ports, ThrottledError } from "@muster/ports";
import { foldTwin, replacing } from "@muster/twin";
import { devices } from "./collections.ts";
import { needsReporter, summaryToWrite } from "./device-state.ts";
import {
  type FleetPorts,
  finished,
  isSameDevice,
  type StoredDevice,
  type Update,
  updateDevice,
} from "./device-updates.ts";
import { withTwin, withWrite } from "./twin-updates.ts";

/** A twin that others keep writing is tried again later, behind other devices. */
const MAX_HUB_CALLS = 8;
const CONTENDED_MS = 2_000;

/** How long the other worker's write is given to land. Of two on one etag, one would be wasted. */
const RIVAL_MS = 50;

/** How long the logs worker lets the app worker go first, so that one write can serve both. */
const PRECEDENCE_MS = 30_000;

type Writer = FleetPorts & Pick<Ports, "hub">;
type Queue = "apps" | "logs";

export interface TwinWrite {
  kind: "write";
  /** It holds the write's claim, and is stored first. */
  update: Update;
  etag: string;
  desired: JsonObject | undefined;
  /** Notes in the record that the hub has taken the write as twin version `version`. */
  wrote(record: DeviceRecord, version: number): DeviceRecord;
}

/** What a worker makes of a record. */
export type TwinStep = { kind: "rest"; update: Update } | { kind: "read" } | TwinWrite;

/** `behind`: ingest, the planner or the app worker goes first, and this worker is woken afterwards. */
type Next = TwinStep | { kind: "behind" | "yield" };

/** What a hub call taught, to be folded into whichever record is current. */
type Lesson = (record: DeviceRecord) => Update;

/** The worker has done its part. With `wakeAt`, it must look again at that time. */
export function resting(
  before: DeviceRecord,
  queue: Queue,
  wakeAt?: number,
  wake: DeviceQueue[] = [],
): TwinStep {
  const record = finished(before, queue, wakeAt);
  return { kind: "rest", update: { record, wake: needsReporter(record) ? [...wake, "results"] : wake } };
}

/** Runs a worker's decisions until the device needs nothing more for now. */
export async function convergeTwin(
  worker: Writer,
  queue: Queue,
  start: StoredDevice,
  decide: (record: DeviceRecord) => Promise<TwinStep>,
): Promise<StoredDevice | Outcome> {
  let stored = start;
  let lesson: Lesson | undefined;
  let yielded = false;

  async function decideInTurn(record: DeviceRecord): Promise<Next> {
    const dueFor = (other: Queue) => worker.now() - (record.work[other] ?? Infinity);
    if (queue === "logs" && dueFor("apps") >= 0 && dueFor("apps") < PRECEDENCE_MS) return { kind: "behind" };

    const step = await decide(record);
    if (queue === "apps" && step.kind === "rest" && dueFor("logs") >= 0)
      return { ...step, update: { ...step.update, wake: [...step.update.wake, "logs"] } };

    const rival = (queue === "apps" ? record.collectors : record.apps)?.intent;
    return step.kind === "write" && step.etag === rival?.etag && !yielded ? { kind: "yield" } : step;
  }

  for (let calls = 0; ; calls++) {
    const step = await decideAndStore(worker, queue, stored, lesson, decideInTurn);
    const { next } = step;
    stored = step.stored;
    if (next.kind === "rest") return stored;
    if (next.kind === "behind") return done;
    if (calls === MAX_HUB_CALLS) return later(CONTENDED_MS);

    if (next.kind === "yield") {
      await pause(RIVAL_MS);
      stored = (await worker.store.get(devices, stored.id)) ?? stored;
      [lesson, yielded] = [undefined, true];
      continue;
    }

    try {
      lesson =
        next.kind === "write"
          ? await write(worker, queue, stored.value, next)
          : await read(worker, stored.id);
    } catch (error) {
      if (isHubError(error, "invalid")) return failed(`the hub refused the twin write: ${error.message}`);
      // The job should be visible while it waits.
      if (error instanceof ThrottledError && needsReporter(stored.value)) {
        await updateDevice(worker, stored, (record) => ({ record, wake: ["results"] }));
      }
      throw error;
    }
  }
}

async function decideAndStore(
  worker: Writer,
  queue: Queue,
  known: StoredDevice,
  lesson: Lesson | undefined,
  decide: (record: DeviceRecord) => Promise<Next>,
) {
  const result: { next: Next } = { next: { kind: "behind" } };

  const stored = await updateDevice(worker, known, async (before) => {
    result.next = { kind: "behind" };
    // What was learned of a device that has been deleted since says nothing of its successor.
    if (!isSameDevice(before, known.value)) return undefined;

    const learned = lesson?.(before);
    const record = learned?.record ?? before;
    const others = learned?.wake.filter((other) => other !== queue && other !== "results") ?? [];
    const waits = record.work.plan !== undefined || others.includes("plan") || record.behind?.replaced;
    if (waits) return learned && { record, wake: others };

    const next = await decide(record);
    result.next = next;
    if (!("update" in next)) return learned && { record, wake: others };
    return { ...next.update, wake: [...next.update.wake, ...others] };
  });
  return { stored, next: result.next };
}

async function read({ hub, now }: Writer, id: string): Promise<Lesson> {
  const twin = await hub.getTwin(id);
  return (record) => {
    const mirror = foldTwin(record.twin, twin, now());
    // An older twin that does not fit the mirror may be another device's of the same id. Ingest sorts that out.
    const update = withTwin(record, { ...mirror, readAt: now() });
    return mirror.etag === undefined ? { ...update, wake: [...update.wake, "refresh"] } : update;
  };
}

async function write(
  worker: Writer,
  queue: Queue,
  claimed: DeviceRecord,
  { etag, desired, wrote }: TwinWrite,
): Promise<Lesson> {
  const { hub, log, now } = worker;
  try {
    const twin = await hub.patchTwin(claimed.id, withSummary(claimed, desired), { etag });
    log.debug({ deviceId: claimed.id, queue, version: twin.version }, "wrote desired properties");

    return (before) => {
      const { record, wake } = withWrite(before, claimed, { twin, desired }, now());
      return { record: wrote(record, twin.version), wake };
    };
  } catch (error) {
    if (isHubError(error, "staleEtag")) return read(worker, claimed.id);
    throw error;
  }
}

/** The summary rides along, which saves the reporter a write. With nothing else, it is what moves the etag. */
function withSummary(record: DeviceRecord, desired: JsonObject | undefined): TwinPatch {
  const summary = summaryToWrite(record);
  const properties = desired && { desired };
  if (summary) return { tags: { muster: replacing(record.twin.summary, summary) }, properties };
  return { tags: desired ? undefined : { muster: record.twin.summary ?? null }, properties };
}

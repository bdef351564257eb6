import type { DeviceQueue, DeviceRecord, Message } from "@muster/model";
import { done, isHubError, later, type Outcome, ThrottledError } from "@muster/ports";
import { devices } from "./collections.ts";
import { type FleetPorts, type StoredDevice, updateDevice } from "./device-updates.ts";

const STALE_READ_MS = 200;

/** Work further off than this is left to the sweep, which saves a message for each device. */
const TIMER_HORIZON_MS = 120_000;

const SPAN_NAMES: Record<DeviceQueue, string> = {
  refresh: "ingest refresh",
  plan: "planner plan",
  apps: "app-worker apps",
  commands: "app-worker commands",
  logs: "logs-worker logs",
  logfiles: "logs-worker logfiles",
  policy: "policy-worker policy",
  mdm: "gateway outbox",
  results: "reporter results",
};

/** Being throttled delays the work. It is never a failure. */
export async function yieldingToThrottle(work: () => Promise<Outcome>): Promise<Outcome> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ThrottledError) return later(error.retryAfterMs);
    throw error;
  }
}

/** Runs `work` on a message's device if that has work due on the queue. `work` returns the record it left. */
export function handleDevice(
  ports: FleetPorts,
  queue: DeviceQueue,
  { key, revision, trace }: Message,
  work: (stored: StoredDevice) => Promise<StoredDevice | Outcome>,
): Promise<Outcome> {
  return yieldingToThrottle(async () => {
    const stored = await ports.store.get(devices, key);
    if (!stored) return done;
    if (stored.value.revision < (revision ?? 0)) return later(STALE_READ_MS);

    const due = stored.value.work[queue];
    if (due === undefined || due > ports.now()) return nextLook(stored.value, queue, ports.now());

    try {
      const options = { parent: trace, attributes: { "muster.device": key } };
      const result = await ports.tracer.span(SPAN_NAMES[queue], options, () => work(stored));
      return "kind" in result ? result : nextLook(result.value, queue, ports.now());
    } catch (error) {
      if (!isHubError(error, "deviceNotFound")) throw error;
      await updateDevice(ports, stored, (record) => ({ record, wake: ["refresh"] }));
      return done;
    }
  });
}

function nextLook(record: DeviceRecord, queue: DeviceQueue, now: number): Outcome {
  const due = record.work[queue];
  return due === undefined || due - now > TIMER_HORIZON_MS ? done : later(Math.max(0, due - now));
}

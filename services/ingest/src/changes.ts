import { createOnce, devices, type FleetPorts, parkedEvents, upsertDevice } from "@muster/fleet";
import { type DeviceRecord, digest, type HubEvent } from "@muster/model";
import { messageOf, ThrottledError } from "@muster/ports";
import { redact } from "@muster/twin";
import { type DeviceEvent, type ParsedEvent, parseEvent } from "./events.ts";
import { foldEvents } from "./fold.ts";

/**
 * Folds a batch into the device records, with one read and at most one write for each device.
 * It rejects only when a failure could not be recorded either, so that the batch comes again.
 */
export async function ingestChanges(ports: FleetPorts, batch: HubEvent[]): Promise<void> {
  const byDevice = new Map<string, DeviceEvent[]>();
  const faulty: Promise<void>[] = [];

  for (const raw of batch) {
    const parsed = parseEvent(raw);
    const { deviceId, event, fault } = parsed;
    if (fault) faulty.push(park(ports, parsed, fault));
    if (!deviceId || !event) continue;

    const events = byDevice.get(deviceId);
    if (events) events.push(event);
    else byDevice.set(deviceId, [event]);
  }

  const folds = [...byDevice].map(([id, events]) => ingestDevice(ports, id, events));
  for (const result of await Promise.allSettled([...faulty, ...folds])) {
    if (result.status === "rejected") throw result.reason;
  }
}

async function ingestDevice(ports: FleetPorts, deviceId: string, events: DeviceEvent[]): Promise<void> {
  let lookUp = false;
  try {
    const stored = await ports.store.get(devices, deviceId);
    const root = stored !== undefined && isNewChange(stored.value, events);
    const options = { parent: stored?.value.trace, root, attributes: { "muster.device": deviceId } };

    await ports.tracer.span("ingest changes", options, () =>
      upsertDevice(ports, deviceId, stored, (record) => {
        const folded = foldEvents(record, events, ports.now());
        lookUp = folded.lookUp;
        return folded.update;
      }),
    );
  } catch (error) {
    if (error instanceof ThrottledError) throw error;
    await park(ports, { deviceId, opType: undefined }, messageOf(error));
    lookUp = true;
  }
  if (lookUp) await ports.queues.send("refresh", { key: deviceId });
}

/** Someone other than Muster wrote tags or desired properties, which is where a trace begins. */
function isNewChange({ twin, apps, collectors }: DeviceRecord, events: DeviceEvent[]): boolean {
  if (apps.intent || collectors?.intent) return false;

  return events.some((event) => {
    if (event.kind !== "change" || event.change.version <= twin.version) return false;
    const { tags = {}, properties } = event.change;
    return properties?.desired !== undefined || Object.keys(tags).some((key) => key !== "muster");
  });
}

async function park(
  ports: FleetPorts,
  event: Pick<ParsedEvent, "deviceId" | "opType">,
  cause: string,
): Promise<void> {
  const { deviceId } = event;
  const opType = event.opType?.slice(0, 80);
  const reason = String(redact(cause)).slice(0, 1000);
  ports.log.warn({ deviceId, opType, reason }, "parked a hub event");

  // One entry an hour for each device and cause, however often it happens.
  const hour = Math.floor(ports.now() / 3_600_000);
  const id = `${hour.toString(36).padStart(5, "0")}-${digest([deviceId, opType, reason])}`;
  await createOnce(ports.store, parkedEvents, id, {
    id,
    deviceId,
    opType,
    reason,
    time: new Date(ports.now()).toISOString(),
  });
}

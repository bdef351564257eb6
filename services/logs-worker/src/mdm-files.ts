// Joins the pieces of a trace that the gateway has put in an inbox, and keeps the whole.
import { crc32 } from "node:zlib";
import {
  type FleetPorts,
  finished,
  keepLog,
  LogRefused,
  needsReporter,
  type StoredDevice,
  updateDevice,
} from "@muster/fleet";
import { type Arrival, arrivalOf, awaitsKeeper, hearKeeping, withoutInboxes } from "@muster/mdm-tracing";
import { type DeviceQueue, type LogFile, partName } from "@muster/model";
import { messageOf, type Ports, type Uploads } from "@muster/ports";

type Keeper = FleetPorts & Pick<Ports, "packages" | "uploads">;

/** The work stays due until its last write, so a crash at any point only repeats it. */
export async function keepDownloads(worker: Keeper, start: StoredDevice): Promise<StoredDevice> {
  let stored = start;

  const arrival = arrivalOf(start.value);
  if (arrival) {
    const outcome = await keep(worker, arrival);
    stored = await updateDevice(worker, start, (before) => {
      const record = hearKeeping(before, arrival.log.id, outcome, worker.now());
      const wake: DeviceQueue[] = needsReporter(record) ? ["mdm", "results"] : ["mdm"];
      return record === before ? undefined : { record, wake };
    });
  }

  const spent = stored.value.mdm?.tracing?.spent ?? [];
  for (const inbox of spent) {
    await worker.uploads.remove(inbox).catch((error: unknown) => {
      const cause = messageOf(error).replaceAll(inbox, "<inbox>");
      worker.log.warn(
        { deviceId: start.id, cause },
        "An inbox could not be removed, and is left to the sweep",
      );
    });
  }

  return updateDevice(worker, stored, (before) => {
    const record = withoutInboxes(before, spent, worker.now());
    return {
      record: finished(record, "logfiles", awaitsKeeper(record) ? worker.now() : undefined),
      wake: [],
    };
  });
}

async function keep(worker: Keeper, arrival: Arrival): Promise<{ kept: LogFile } | { refusal: string }> {
  try {
    return { kept: await keepLog(worker, arrival.log, joined(worker.uploads, arrival)) };
  } catch (error) {
    if (error instanceof LogRefused) return { refusal: error.message };
    throw error;
  }
}

/** Each part is named by its offset, so its size gives the name of the next. */
async function* joined(uploads: Uploads, { log, inbox, bytes, crc }: Arrival): AsyncIterable<Uint8Array> {
  const damaged = (how: string) =>
    new LogRefused(`${log.fileName} was damaged in storage: ${how}. Collect ${log.collector} again`);
  let offset = 0;
  let sum = 0;

  while (offset < bytes) {
    const name = partName(offset);
    const part = await uploads.stat(inbox, name);
    if (!part?.size) throw damaged(`the part from byte ${offset} is missing`);

    for await (const chunk of await uploads.read(inbox, name, part.etag)) {
      sum = crc32(chunk, sum);
      yield chunk;
    }
    offset += part.size;
  }
  if (offset !== bytes || sum !== crc) throw damaged("it differs from what the device sent");
}

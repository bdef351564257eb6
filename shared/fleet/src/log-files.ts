import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { LOG_CONTAINER, type LogFile, MAX_LOG_BYTES } from "@muster/model";
import type { BlobName, Ports, Store } from "@muster/ports";
import { logFiles } from "./collections.ts";
import { retryConflicts, unlessConflict } from "./conflicts.ts";

export type LogPorts = Pick<Ports, "store" | "packages" | "now">;

/** What arrived cannot be a trace. Trying again with the same content cannot help. */
export class LogRefused extends Error {
  override name = "LogRefused";
}

const JOB_ID = /^[\w-]{1,200}$/;

/** No name that a device or an operator chose is part of it. */
const blobOf = (id: string): BlobName => ({ container: LOG_CONTAINER, blob: `${id}.etl` });

export async function findLog(store: Store, id: string): Promise<LogFile | undefined> {
  return JOB_ID.test(id) ? (await store.get(logFiles, id))?.value : undefined;
}

/**
 * Stores a trace, and then its size and hash. A repeat gives the log that was kept, and leaves `content` unread.
 * An error of `content` is thrown as it is, and nothing is kept.
 */
export async function keepLog(
  { store, packages, now }: LogPorts,
  { id, deviceId, collector, fileName }: Pick<LogFile, "id" | "deviceId" | "collector" | "fileName">,
  content: AsyncIterable<Uint8Array>,
): Promise<LogFile> {
  const hash = createHash("sha256");
  let size = 0;

  async function* measured() {
    for await (const chunk of content) {
      size += chunk.length;
      if (size > MAX_LOG_BYTES) {
        throw new LogRefused(`${fileName} is over ${MAX_LOG_BYTES} bytes, more than a collector can write`);
      }
      hash.update(chunk);
      yield chunk;
    }
    if (size === 0)
      throw new LogRefused(`${fileName} arrived empty: the device has no such file, or no trace in it`);
  }

  // Unheard, an error raised before reading begins would end the process. Reading throws it again.
  const stream = content instanceof Readable ? content.on("error", () => {}) : undefined;
  try {
    if (!JOB_ID.test(id)) throw new Error(`${JSON.stringify(id)} is not a job's id`);
    const kept = await findLog(store, id);
    if (kept) return kept;

    await packages.write(blobOf(id), Readable.from(measured(), { objectMode: false }));
  } finally {
    stream?.destroy();
  }

  const collectedAt = new Date(now()).toISOString();
  const log = { id, deviceId, collector, fileName, size, sha256: hash.digest("hex"), collectedAt };
  if (await unlessConflict(store.put(logFiles, id, log, undefined))) return log;
  return (await findLog(store, id)) ?? log;
}

/** Bytes from `start` up to but not including `end`. Rejects when there is no such log. */
export function readLog(
  { packages }: Pick<LogPorts, "packages">,
  id: string,
  range?: { start: number; end: number },
): Promise<Readable> {
  return packages.read(blobOf(id), range);
}

/** False for a log whose deletion was cut short. */
export async function hasLogContent({ packages }: Pick<LogPorts, "packages">, id: string): Promise<boolean> {
  return (await packages.stat(blobOf(id))) !== undefined;
}

/** Gives whether there was such a log. The document goes last, so that a repeat finishes what a crash left. */
export function deleteLog({ store, packages }: Omit<LogPorts, "now">, id: string): Promise<boolean> {
  return retryConflicts(async () => {
    const stored = JOB_ID.test(id) && (await store.get(logFiles, id));
    if (!stored) return false;

    await packages.delete(blobOf(id));
    await store.delete(logFiles, id, stored.etag);
    return true;
  });
}

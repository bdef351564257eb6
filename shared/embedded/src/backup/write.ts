import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { ZipFile } from "yazl";
import { replaceFile } from "../blobs/durable-file.ts";
import { checkFile, closeFile, copyFileTo, DATABASE_FILE, lockFile } from "../sqlite/file.ts";
import { keptFiles } from "./layout.ts";
import {
  BACKUP_FORMAT,
  type BackupSummary,
  MANIFEST_NAME,
  type Manifest,
  measured,
  summaryOf,
} from "./manifest.ts";
import { takeSnapshot } from "./snapshot.ts";

/** Packs a snapshot as a zip that only this user can read. Nothing appears at `file` unless it is whole. */
export async function writeBackup(
  snapshot: string,
  file: string,
  signal?: AbortSignal,
): Promise<BackupSummary> {
  const names = [DATABASE_FILE, ...(await keptFiles(snapshot))];
  checkFile(join(snapshot, DATABASE_FILE), "the database");
  const manifest: Manifest = { format: BACKUP_FORMAT, createdAt: new Date().toISOString(), files: [] };

  await replaceFile(file, {}, async (handle) => {
    for await (const chunk of zipOf(snapshot, names, manifest)) {
      signal?.throwIfAborted();
      await handle.writeFile(chunk);
    }
  });
  return summaryOf(manifest);
}

/** For a directory on which no server runs. It holds the lock meanwhile, and leaves the format as it is. */
export async function backUpStopped(
  dataDir: string,
  file: string,
  signal?: AbortSignal,
): Promise<BackupSummary> {
  const snapshot = `${file}.${randomUUID()}.tmp`;
  try {
    const db = lockFile(dataDir);
    await takeSnapshot(dataDir, (copy) => copyFileTo(db, copy), snapshot).finally(() => closeFile(db));
    return await writeBackup(snapshot, file, signal);
  } finally {
    await rm(snapshot, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Lists each file in the manifest as it is read. */
function zipOf(folder: string, names: string[], manifest: Manifest): Readable {
  const zip = new ZipFile();
  const output = new PassThrough();
  const fail = (error: Error) => output.destroy(error);
  zip.on("error", fail).outputStream.pipe(output);

  const add = (name: string, compressionLevel: number, content: () => AsyncIterable<Buffer> | Buffer[]) =>
    zip.addReadStreamLazy(name, { compressionLevel, mode: 0o100600 }, (give) =>
      give(null, Readable.from(content(), { objectMode: false }).on("error", fail)),
    );

  for (const name of names) {
    // Packages are compressed already.
    add(name, name === DATABASE_FILE ? 1 : 0, () =>
      measured(name, createReadStream(join(folder, name)), (listed) => manifest.files.push(listed)),
    );
  }
  add(MANIFEST_NAME, 1, () => [Buffer.from(JSON.stringify(manifest))]);
  zip.end();
  return output;
}

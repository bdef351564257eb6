import { createWriteStream } from "node:fs";
import { mkdir, readdir, rename, rm, rmdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { messageOf } from "@muster/ports";
import yauzl, { type Entry, type ZipFile } from "yauzl";
import { hasCode, syncFolder } from "../blobs/durable-file.ts";
import { checkFile, DATABASE_FILE } from "../sqlite/file.ts";
import { isKeptFile, RESTORING_FOLDER } from "./layout.ts";
import {
  type BackupSummary,
  type Listed,
  MANIFEST_NAME,
  MAX_MANIFEST_BYTES,
  type Manifest,
  measured,
  parseManifest,
  summaryOf,
} from "./manifest.ts";

/** Fills a new or empty directory from a backup. If that fails, the directory is as it was. */
export async function restoreBackup(
  file: string,
  dataDir: string,
  signal?: AbortSignal,
): Promise<BackupSummary> {
  const directory = resolve(dataDir);
  await refuseUsed(directory);

  const zip = await yauzl.openPromise(file, { autoClose: false, strictFileNames: true }).catch((cause) => {
    throw hasCode(cause, "ENOENT", "EACCES", "EISDIR") ? cause : notABackup(messageOf(cause));
  });
  try {
    const { manifest, entries } = await contentsOf(zip);
    await fill(directory, async (folder) => {
      for (const { entry, listed } of entries) await unpack(zip, entry, listed, folder, signal);
      checkFile(join(folder, DATABASE_FILE), "its database");
      for (const made of new Set(
        manifest.files.flatMap(({ name }) => [dirname(name), dirname(dirname(name))]),
      ))
        await syncFolder(join(folder, made));
    });
    return summaryOf(manifest);
  } finally {
    zip.close();
  }
}

const notABackup = (cause: string) => new Error(`it is not a whole Muster backup: ${cause}`);

async function refuseUsed(directory: string): Promise<void> {
  const names = await readdir(directory).catch((error) => {
    if (hasCode(error, "ENOENT")) return [];
    throw hasCode(error, "ENOTDIR") ? new Error(`${directory} is not a directory`) : error;
  });
  // The root of a new volume has that folder.
  if (names.some((name) => name !== "lost+found"))
    throw new Error(`${directory} is not empty; restore into a new directory, or move that one away`);
}

async function contentsOf(zip: ZipFile) {
  const byName = new Map<string, Entry>();
  try {
    for await (const entry of zip.eachEntry()) byName.set(entry.fileName, entry);
  } catch (error) {
    throw notABackup(messageOf(error));
  }

  const manifest = await manifestIn(zip, byName.get(MANIFEST_NAME));
  if (!manifest.files.some(({ name }) => name === DATABASE_FILE))
    throw notABackup(`it has no ${DATABASE_FILE}`);

  const entries = manifest.files.map((listed) => {
    const { name, size } = listed;
    if (name !== DATABASE_FILE && !isKeptFile(name))
      throw notABackup(`${JSON.stringify(name.slice(0, 200))} is no file of a data directory`);

    const entry = byName.get(name);
    if (entry?.uncompressedSize !== size) throw notABackup(`${name} is ${entry ? "damaged" : "missing"}`);
    return { entry, listed };
  });
  return { manifest, entries };
}

async function manifestIn(zip: ZipFile, entry: Entry | undefined): Promise<Manifest> {
  if (!entry) throw notABackup(`it has no ${MANIFEST_NAME}`);
  if (entry.uncompressedSize > MAX_MANIFEST_BYTES)
    throw notABackup(`${MANIFEST_NAME} is larger than ${MAX_MANIFEST_BYTES} bytes`);

  const value = await zip
    .openReadStreamPromise(entry)
    .then(json)
    .catch(() => undefined);
  return parseManifest(value);
}

async function unpack(
  zip: ZipFile,
  entry: Entry,
  { name, sha256 }: Listed,
  folder: string,
  signal?: AbortSignal,
) {
  const path = join(folder, name);
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });

  let found: Listed | undefined;
  try {
    await pipeline(
      measured(name, await zip.openReadStreamPromise(entry), (listed) => {
        found = listed;
      }),
      createWriteStream(path, { flags: "wx", mode: name === "ca.pem" ? 0o644 : 0o600, flush: true }),
      { signal },
    );
  } catch (error) {
    // The system's errors are about a disk. The others are the zip reader's.
    if (signal?.aborted || (error instanceof Error && "syscall" in error)) throw error;
  }
  if (found?.sha256 !== sha256) throw notABackup(`${name} is damaged`);
}

/**
 * Works inside the directory, which may be a mount point. No server starts there while the inner folder
 * exists, so a restore that is killed cannot pass for an empty fleet.
 */
async function fill(directory: string, write: (folder: string) => Promise<void>): Promise<void> {
  const firstMade = await mkdir(directory, { recursive: true, mode: 0o700 });
  const folder = join(directory, RESTORING_FOLDER);
  await mkdir(folder, { mode: 0o700 });

  try {
    await syncFolder(directory);
    await write(folder);
  } catch (error) {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 });
    for (let made = directory; firstMade && made.length >= firstMade.length; made = dirname(made))
      await rmdir(made).catch(() => {});
    throw error;
  }

  for (const name of await readdir(folder)) await rename(join(folder, name), join(directory, name));
  await syncFolder(directory);
  await rmdir(folder);
  await syncFolder(directory);
  await syncFolder(dirname(directory));
}

import { randomUUID } from "node:crypto";
import { copyFile, link, mkdir, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Snapshot } from "@muster/model";
import { type Consumer, type Log, NoSpaceError, type Snapshots } from "@muster/ports";
import { hasCode, NO_SPACE_CODES } from "../blobs/durable-file.ts";
import { DATABASE_FILE, lacksSpace } from "../sqlite/file.ts";
import { keptFiles } from "./layout.ts";

/** For a backup that was killed before it could release its snapshot. */
const ABANDONED_AFTER_MS = 6 * 3_600_000;

type CopyDatabase = (file: string) => Promise<void>;

/** Fills a new folder with the data as of one commit, while the server goes on writing. */
export async function takeSnapshot(dataDir: string, copyDatabase: CopyDatabase, folder: string) {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  // Before, for the files that go while the database is copied; after, for those that come.
  await linkFiles(dataDir, folder);
  await copyDatabase(join(folder, DATABASE_FILE));
  await linkFiles(dataDir, folder);
}

async function linkFiles(dataDir: string, folder: string): Promise<void> {
  for (const name of await keptFiles(dataDir)) {
    const [from, to] = [join(dataDir, name), join(folder, name)];
    const next = `${to}.next`;
    await mkdir(dirname(to), { recursive: true, mode: 0o700 });
    try {
      // Another volume, or a file system without hard links, gets a copy.
      await link(from, next).catch(() => copyFile(from, next));
      await rename(next, to);
      // Renaming one link of a file over another leaves both.
      await rm(next, { force: true });
    } catch (error) {
      if (!hasCode(error, "ENOENT")) throw error;
    }
  }
}

/** A running server's snapshots. There is one at a time, so that they cannot fill the disk. */
export async function openSnapshots(
  dataDir: string,
  copyDatabase: CopyDatabase,
  log: Log,
): Promise<Snapshots & Consumer> {
  const root = resolve(dataDir, "snapshots");
  let current: { id: string; expiry: NodeJS.Timeout } | undefined;
  let last: Promise<unknown> = Promise.resolve();

  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  }

  async function clear(): Promise<void> {
    const held = current;
    current = undefined;
    clearTimeout(held?.expiry);
    // Out of the way at once, so that a backup which still reads it fails, and cannot list a part of it.
    if (held) await rename(join(root, held.id), join(root, "released")).catch(() => {});
    await rm(root, { recursive: true, force: true, maxRetries: 3 });
  }

  async function take(): Promise<Snapshot> {
    await clear();
    const id = randomUUID();
    const folder = join(root, id);
    try {
      await takeSnapshot(dataDir, copyDatabase, folder);
    } catch (cause) {
      await clear();
      if (!lacksSpace(cause) && !hasCode(cause, ...NO_SPACE_CODES)) throw cause;
      throw new NoSpaceError(`There is no room for a snapshot in ${root}`, { cause });
    }

    const expire = () => release(id).catch((err) => log.warn({ err }, "Could not remove an old snapshot"));
    current = { id, expiry: setTimeout(expire, ABANDONED_AFTER_MS).unref() };
    return { id, folder };
  }

  const release = (id: string) =>
    inTurn(async () => {
      if (current?.id !== id) return false;
      await clear();
      return true;
    });

  await clear();
  return { take: () => inTurn(take), release, close: () => inTurn(clear) };
}

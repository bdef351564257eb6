import { randomUUID } from "node:crypto";
import { type FileHandle, mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { messageOf, NoSpaceError } from "@muster/ports";

const RENAME_ATTEMPTS = 10;

export const NO_SPACE_CODES = ["ENOSPC", "EDQUOT", "EFBIG"];

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && "code" in error && codes.includes(String(error.code));
}

/** Makes a folder, and any parents, that only this user can enter and that outlast a power cut. */
export async function makePrivateFolder(path: string): Promise<void> {
  const folder = resolve(path);
  const first = await mkdir(folder, { recursive: true, mode: 0o700 });
  if (first === undefined) return;

  for (let made = folder; made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made));
}

/**
 * Fills a temporary file, then moves it to `path`, so that after a crash `path` is the old file or the whole
 * new one. `scratch` must be on the same volume.
 */
export async function replaceFile<T>(
  path: string,
  { mode = 0o600, scratch = dirname(path) }: { mode?: number; scratch?: string },
  fill: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const temporary = join(scratch, `${randomUUID()}.tmp`);
  try {
    const file = await open(temporary, "wx", mode);
    let result: T;
    try {
      result = await fill(file);
      await file.sync();
    } finally {
      await file.close();
    }

    await moveOver(temporary, path);
    await syncFolder(dirname(path));
    return result;
  } catch (error) {
    await rm(temporary, { force: true });
    if (hasCode(error, ...NO_SPACE_CODES))
      throw new NoSpaceError(`There is no room for ${path}: ${messageOf(error)}`, { cause: error });
    throw error;
  }
}

export async function syncFolder(path: string): Promise<void> {
  // Windows cannot flush a folder.
  if (process.platform === "win32") return;

  const folder = await open(path, "r");
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}

async function moveOver(from: string, to: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await rename(from, to);
    } catch (error) {
      // Windows refuses while a reader or a virus scanner has either file open.
      const busy = process.platform === "win32" && hasCode(error, "EPERM", "EACCES", "EBUSY");
      if (!busy || attempt === RENAME_ATTEMPTS) throw error;
      await setTimeout(attempt * 50);
    }
  }
}

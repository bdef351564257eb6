// Which files of a data directory a backup holds, by their names in the archive.
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../blobs/durable-file.ts";

/** Each is written whole under another name first, and never changed in place. So a hard link is a copy. */
const KEPT =
  /^(ca\.pem|DEMO\.txt|secrets\/v1-[a-z0-9-]+|(blobs\/content|uploads\/inbox-[a-z0-9-]+)\/[0-9a-f]{64})$/;
const FOLDERS = /^(secrets|blobs|blobs\/content|uploads|uploads\/inbox-[a-z0-9-]+)$/;

/** In a data directory while a restore fills it. */
export const RESTORING_FOLDER = "restoring";

export const isKeptFile = (name: string): boolean => KEPT.test(name);

/** All but the database. */
export async function keptFiles(root: string, folder = ""): Promise<string[]> {
  const entries = await readdir(join(root, folder)).catch((error) => {
    // An inbox goes when its trace has been fetched.
    if (folder !== "" && hasCode(error, "ENOENT")) return [];
    throw error;
  });

  const names = entries.map((entry) => (folder ? `${folder}/${entry}` : entry));
  const below = [];
  for (const name of names) if (FOLDERS.test(name)) below.push(await keptFiles(root, name));
  return [names.filter(isKeptFile), ...below].flat();
}

import { randomUUID } from "node:crypto";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { type Catalog, loadCatalog } from "@muster/ddf";

function cacheFolder(env = process.env, platform = process.platform): string {
  if (env.MUSTER_CACHE) return resolve(env.MUSTER_CACHE);
  if (platform === "win32")
    return join(env.LOCALAPPDATA || join(homedir(), "AppData", "Local"), "muster", "Cache");
  if (platform === "darwin") return join(homedir(), "Library", "Caches", "muster");

  const xdg = env.XDG_CACHE_HOME;
  return join(xdg && isAbsolute(xdg) ? xdg : join(homedir(), ".cache"), "muster");
}

export const cachePath = (name: string): string => join(cacheFolder(), `${name}.catalog`);

export async function readCached(name: string): Promise<Catalog> {
  return loadCatalog(await readFile(cachePath(name)));
}

/** A command that runs at the same time sees the old file or the new one, never a part. */
export async function writeCached(name: string, catalog: Catalog): Promise<void> {
  const temporary = `${cachePath(name)}.${randomUUID()}.tmp`;
  await mkdir(cacheFolder(), { recursive: true });
  try {
    await writeFile(temporary, catalog.bytes);
    await rename(temporary, cachePath(name));
  } finally {
    await rm(temporary, { force: true });
  }
}

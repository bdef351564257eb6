import { createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import http from "node:http";
import https from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { blobUrl } from "./blob-url.ts";
import { type DownloadedFile, identifyFile } from "./manifest.ts";

/** Fetches a package, dependency or certificate. The message of a rejection ends up in the twin. */
export type PackageSource = (
  connectionString: string,
  container: string,
  blob: string,
) => Promise<DownloadedFile>;

const PARALLEL_DOWNLOADS = 16;
const SILENCE_LIMIT_MS = 60_000;
const CACHE_LIMIT = 1000;

/** Downloads from blob storage. With `cache`, devices that share the source fetch each blob once. */
export function downloadPackages(
  options: { ca?: string | undefined; cache?: boolean | undefined } = {},
): PackageSource {
  const plain = new http.Agent({ maxSockets: PARALLEL_DOWNLOADS });
  const secure = new https.Agent({ maxSockets: PARALLEL_DOWNLOADS, ca: options.ca });

  const source: PackageSource = async (connectionString, container, blob) => {
    const url = blobUrl(connectionString, container, blob);
    const response = await httpGet(url, { agent: url.protocol === "https:" ? secure : plain });

    try {
      if (response.statusCode !== 200) throw new Error(`storage answered ${response.statusCode}`);
      return await readSaved(response, identifyFile);
    } finally {
      response.destroy();
    }
  };
  return options.cache ? cached(source) : source;
}

export function httpGet(url: URL, options: https.RequestOptions): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => {
    const request = (url.protocol === "https:" ? https : http).get(url, options, resolve);
    request.on("error", reject);
    request.setTimeout(SILENCE_LIMIT_MS, () => request.destroy(new Error("storage stopped answering")));
  });
}

/** A zip's index is at its end, and a package can be larger than memory. */
export async function readSaved<T>(
  content: AsyncIterable<Uint8Array>,
  read: (path: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "muster-simulator-"));
  try {
    const path = join(folder, "download");
    await pipeline(content, createWriteStream(path));
    return await read(path);
  } finally {
    // Windows may hold the file for a moment after it is closed.
    await rm(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

function cached(source: PackageSource): PackageSource {
  const files = new Map<string, Promise<DownloadedFile>>();
  return (connectionString, container, blob) => {
    const key = `${container}/${blob}\n${connectionString}`;
    const known = files.get(key);
    if (known) return known;

    if (files.size >= CACHE_LIMIT) files.clear();
    const file = source(connectionString, container, blob);
    files.set(key, file);
    file.catch(() => files.delete(key));
    return file;
  };
}

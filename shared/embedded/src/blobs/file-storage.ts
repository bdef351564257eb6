import { join } from "node:path";
import type { Secrets } from "@muster/ports";
import { BLOBS_PATH, type FileBlobs, openFileBlobs } from "./file-blobs.ts";
import { type FileUploads, openFileUploads, UPLOADS_PATH } from "./file-uploads.ts";

export interface FileStorage {
  packages: FileBlobs;
  uploads: FileUploads;
  /** Undefined when the request is for neither account. */
  answer(request: Request): Promise<Response> | undefined;
}

export interface FileStorageOptions {
  dataDir: string;
  secrets: Secrets;
  /** Where devices reach `answer`. */
  origin: () => string;
  now?: () => number;
}

/** Both storage accounts of a data directory. */
export async function openFileStorage(options: FileStorageOptions): Promise<FileStorage> {
  const { dataDir, secrets, origin, now = Date.now } = options;
  const at = (path: string) => ({ dir: join(dataDir, path), secrets, endpoint: () => origin() + path, now });
  const packages = await openFileBlobs(at(BLOBS_PATH));
  const uploads = await openFileUploads(at(UPLOADS_PATH));

  return {
    packages,
    uploads,
    answer(request) {
      const { pathname } = new URL(request.url);
      if (pathname.startsWith(`${BLOBS_PATH}/`)) return packages.fetch(request);
      return pathname.startsWith(`${UPLOADS_PATH}/`) ? uploads.fetch(request) : undefined;
    },
  };
}

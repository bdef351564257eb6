import { rm } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { MAX_FILE_BYTES } from "@muster/model";
import {
  type BlobName,
  type Blobs,
  checkBlobName,
  checkShareable,
  isBlobName,
  type Secrets,
} from "@muster/ports";
import { BlobFiles } from "./blob-files.ts";
import { StagedBlocks } from "./blocks.ts";
import { download } from "./download.ts";
import { makePrivateFolder } from "./durable-file.ts";
import { BlobError } from "./errors.ts";
import { asBlobService, nameIn } from "./service.ts";
import { containerAccess, grant, type Permission, signingKey, verify } from "./signed-access.ts";
import { upload } from "./upload.ts";

export const BLOBS_PATH = "/blobs";

const KEY_SECRET = "blob-signing-key";

export interface FileBlobs extends Blobs {
  /** Answers a request under `BLOBS_PATH` as Blob Storage would. Rejects only on a fault of the server's. */
  fetch(request: Request): Promise<Response>;
}

export interface FileBlobsOptions {
  /** Opening it discards unfinished uploads, so no other process may be using it. */
  dir: string;
  secrets: Secrets;
  /** The URL at which devices reach `fetch`. */
  endpoint: () => string;
  now?: () => number;
}

export async function openFileBlobs(options: FileBlobsOptions): Promise<FileBlobs> {
  const { dir, secrets, endpoint, now = Date.now } = options;
  const key = await signingKey(secrets, KEY_SECRET);

  const folder = join(dir, "content");
  const scratch = join(dir, "unfinished");
  await rm(scratch, { recursive: true, force: true });
  await makePrivateFolder(folder);
  await makePrivateFolder(scratch);

  const files = new BlobFiles(folder, scratch, MAX_FILE_BYTES);
  const blocks = new StagedBlocks(files, scratch);

  async function route(request: Request): Promise<Response> {
    const { pathname, searchParams: query } = new URL(request.url);
    const name = nameIn(pathname, BLOBS_PATH);
    const permission = verify(key, name, query, now());

    const reads = request.method === "GET" || request.method === "HEAD";
    if (permission !== (reads ? "r" : "w") || name.blob === "" || request.method === "DELETE") {
      throw new BlobError("AuthorizationPermissionMismatch", "The signature does not allow this operation.");
    }
    if (!isBlobName(name)) throw new BlobError("InvalidUri", "No blob can have that name.");

    if (request.method === "PUT") return upload({ files, blocks }, name, request, query);
    if (!reads) throw new BlobError("UnsupportedHttpVerb", "Only GET, HEAD and PUT are served.");
    if (["comp", "snapshot", "versionid"].some((parameter) => query.has(parameter))) {
      throw new BlobError(
        "UnsupportedQueryParameter",
        "Only a blob's present content and properties are served.",
      );
    }
    return download(files, name, request);
  }

  function signedPath(name: BlobName, permission: Permission, expiresAt: number): string {
    checkShareable(name.container);
    checkBlobName(name);
    const blob = name.blob.split("/").map(encodeURIComponent).join("/");
    return `/${name.container}/${blob}?${grant(key, name, permission, expiresAt)}`;
  }

  return {
    get endpoint() {
      return endpoint();
    },

    async stat(name) {
      const blob = await files.stat(name);
      return blob && { size: blob.size, etag: blob.etag };
    },

    async read(name, range) {
      if (range && !(Number.isInteger(range.start) && range.start >= 0 && range.end >= range.start)) {
        throw new RangeError(`${range.start} to ${range.end} is not a range of bytes`);
      }
      const blob = await files.stat(name);
      if (!blob) throw new Error(`There is no blob ${name.container}/${name.blob}`);
      return Readable.from(files.read(name, blob, range ?? { start: 0, end: blob.size }), {
        objectMode: false,
      });
    },

    async write(name, content) {
      // Unheard, an error raised while the file opens would end the process. Reading throws it again.
      content.on("error", () => {});
      try {
        await files.write(name, content);
      } finally {
        content.destroy();
      }
    },

    delete: (name) => files.delete(name),

    async readAccess(container, expiresAt) {
      checkShareable(container);
      return containerAccess(key, { endpoint: endpoint(), container }, "r", expiresAt);
    },

    readUrl: async (name, expiresAt) => `${endpoint()}${signedPath(name, "r", expiresAt)}`,
    uploadUrl: async (name, expiresAt) => `${BLOBS_PATH}${signedPath(name, "w", expiresAt)}`,
    fetch: asBlobService(route),
  };
}

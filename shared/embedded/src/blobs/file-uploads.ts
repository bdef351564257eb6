import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { checkBlobName, checkContainer, isBlobName, isContainer, type Uploads } from "@muster/ports";
import { makePrivateFolder } from "./durable-file.ts";
import { BlobError } from "./errors.ts";
import type { FileBlobsOptions } from "./file-blobs.ts";
import { Inbox, noSuchInbox } from "./inbox.ts";
import { asBlobService, nameIn } from "./service.ts";
import { containerAccess, signingKey, verify } from "./signed-access.ts";

export const UPLOADS_PATH = "/uploads";

const KEY_SECRET = "upload-signing-key";
/** Windows reserves some names that a container may have, such as "con". */
const FOLDER_PREFIX = "inbox-";

export interface FileUploads extends Uploads {
  /** Answers a request under `UPLOADS_PATH` as Blob Storage would. Rejects only on a fault of the server's. */
  fetch(request: Request): Promise<Response>;
}

export async function openFileUploads(options: FileBlobsOptions): Promise<FileUploads> {
  const { dir, secrets, endpoint, now = Date.now } = options;
  const key = await signingKey(secrets, KEY_SECRET);
  await makePrivateFolder(dir);

  /** The inboxes that devices have written to, which remember their blocks. */
  const receiving = new Map<string, Inbox>();

  function inboxOf(name: string): Inbox {
    checkContainer(name);
    return receiving.get(name) ?? new Inbox(join(dir, FOLDER_PREFIX + name));
  }

  async function route(request: Request): Promise<Response> {
    const { pathname, searchParams: query } = new URL(request.url);
    const name = nameIn(pathname, UPLOADS_PATH);
    if (verify(key, name, query, now()) !== "w") throw notAllowed();

    if (name.blob === "") return answerForContainer(inboxOf(name.container), request, query);
    if (request.method !== "PUT") throw notAllowed();
    if (!isBlobName(name)) throw new BlobError("InvalidUri", "No blob can have that name.");
    if (!(await inboxOf(name.container).changedAt())) throw noSuchInbox();

    const inbox = inboxOf(name.container);
    receiving.set(name.container, inbox);
    return inbox.receive(name, request, query);
  }

  return {
    async writeAccess(container, expiresAt) {
      checkContainer(container);
      return containerAccess(key, { endpoint: endpoint(), container }, "w", expiresAt);
    },

    async write(container, blob, content) {
      checkBlobName({ container, blob });
      const inbox = inboxOf(container);
      await inbox.create();
      await inbox.files.write({ container, blob }, Readable.from([content]));
    },

    async stat(container, blob) {
      const found = isContainer(container) && (await inboxOf(container).files.stat({ container, blob }));
      return found ? { size: found.size, etag: found.etag } : undefined;
    },

    async read(container, blob, etag) {
      const { files } = inboxOf(container);
      const name = { container, blob };
      const found = await files.stat(name);
      // An inbox's name is a secret, and errors are shown.
      if (!found) throw new Error(`The upload ${blob} does not exist`);
      if (etag !== undefined && etag !== found.etag) throw new Error(`The upload ${blob} has been replaced`);

      return Readable.from(files.read(name, found, { start: 0, end: found.size }), { objectMode: false });
    },

    async remove(container) {
      await inboxOf(container).remove();
      receiving.delete(container);
    },

    async inboxes(limit, after = "") {
      const names = (await readdir(dir))
        .flatMap((folder) => (folder.startsWith(FOLDER_PREFIX) ? folder.slice(FOLDER_PREFIX.length) : []))
        .filter((name) => isContainer(name) && name > after)
        .sort();

      const page = [];
      for (const name of names) {
        if (page.length === limit) break;
        const changed = await inboxOf(name).changedAt();
        if (changed) page.push({ name, changedAt: changed.getTime() });
      }
      return page;
    },

    fetch: asBlobService(route),
  };
}

const notAllowed = (): BlobError =>
  new BlobError("AuthorizationPermissionMismatch", "The signature does not allow this operation.");

/** Create Container, and Get Container Properties, with which older clients first ask whether it exists. */
async function answerForContainer(inbox: Inbox, request: Request, query: URLSearchParams): Promise<Response> {
  const creates = request.method === "PUT";
  const asks = request.method === "GET" || request.method === "HEAD";
  if (query.get("restype") !== "container" || query.has("comp") || !(creates || asks)) throw notAllowed();

  if (creates) {
    if (await inbox.changedAt()) throw new BlobError("ContainerAlreadyExists", "The container exists.");
    await inbox.create();
  }
  const changed = await inbox.changedAt();
  if (!changed) throw noSuchInbox();

  const headers = {
    etag: `"${changed.getTime()}"`,
    "last-modified": changed.toUTCString(),
    "content-length": "0",
  };
  return new Response(null, { status: creates ? 201 : 200, headers });
}

import { Readable } from "node:stream";
import { StorageSharedKeyCredential } from "@azure/storage-blob";
import { memo } from "@muster/fleet";
import { checkBlobName, checkContainer, isBlobName, type Secrets, type Uploads } from "@muster/ports";
import type { Connection } from "../connection.ts";
import { CHECK_TIMEOUT_MS, codeOf, failureOf, infoOf, Status, serviceOf, statusOf } from "./service.ts";
import { signAccountWrite } from "./signers.ts";

export const UPLOADS_KEY_SECRET = "uploads-key";

/** How soon a rotated key is used. */
const KEY_REUSE_MS = 60_000;
const TOUCH_EVERY_MS = 3_600_000;

export interface AzureUploadsOptions {
  connection: Connection;
  /** Holds the account's key, when `connection` does not. Only `writeAccess` needs it. */
  vault?: Pick<Secrets, "get"> | undefined;
  now?: () => number;
}

export interface AzureUploads extends Uploads {
  check(): Promise<void>;
}

/** Errors never name an inbox: they are shown, and whoever knows the name can write there. */
export function azureUploads({ connection, vault, now = Date.now }: AzureUploadsOptions): AzureUploads {
  const service = serviceOf(connection);
  const endpoint = service.url.replace(/\/+$/, "");
  const keys = memo<StorageSharedKeyCredential>(1);
  const touched = memo<unknown>(4096);

  const failed = (place: string) => (error: unknown) => {
    throw failureOf(error, `${place} at ${endpoint}`);
  };

  function blobOf(container: string, blob: string) {
    checkBlobName({ container, blob });
    return service.getContainerClient(container).getBlockBlobClient(blob);
  }

  async function accountKey(): Promise<StorageSharedKeyCredential> {
    if (service.credential instanceof StorageSharedKeyCredential) return service.credential;

    return keys(String(Math.floor(now() / KEY_REUSE_MS)), async () => {
      const key = (await vault?.get(UPLOADS_KEY_SECRET))?.trim();
      if (key) return new StorageSharedKeyCredential(service.accountName, key);
      throw new Error(`The vault has no secret ${UPLOADS_KEY_SECRET}, which must hold a key of ${endpoint}`);
    });
  }

  async function write(inbox: string, blob: string, content: Uint8Array): Promise<void> {
    // Writing a blob leaves its container's time as it was, and the inbox would look abandoned.
    const hour = Math.floor(now() / TOUCH_EVERY_MS);
    await touched(`${inbox} ${hour}`, () => service.getContainerClient(inbox).setMetadata({}));
    await blobOf(inbox, blob).upload(content, content.length);
  }

  return {
    async writeAccess(inbox, until) {
      checkContainer(inbox);
      const { query, expiresAt } = signAccountWrite(await accountKey(), endpoint, until);
      return { connectionString: `BlobEndpoint=${endpoint};SharedAccessSignature=${query}`, expiresAt };
    },

    async write(inbox, blob, content) {
      checkBlobName({ container: inbox, blob });
      await write(inbox, blob, content)
        .catch(async (error: unknown) => {
          if (statusOf(error) !== Status.NotFound) throw error;
          await service.getContainerClient(inbox).createIfNotExists();
          await write(inbox, blob, content);
        })
        .catch(failed(`The upload ${blob}`));
    },

    async stat(inbox, blob) {
      if (!isBlobName({ container: inbox, blob })) return undefined;
      return infoOf(blobOf(inbox, blob)).catch(failed(`The upload ${blob}`));
    },

    async read(inbox, blob, etag) {
      const { readableStreamBody } = await blobOf(inbox, blob)
        .download(0, undefined, { conditions: etag === undefined ? {} : { ifMatch: etag } })
        .catch((error: unknown) => {
          if (statusOf(error) !== Status.ConditionNotMet) return failed(`The upload ${blob}`)(error);
          throw new Error(`The upload ${blob} has been replaced`);
        });
      if (readableStreamBody instanceof Readable) return readableStreamBody;
      throw new Error(`The reply for the upload ${blob} has no content`);
    },

    async remove(inbox) {
      checkContainer(inbox);
      const container = service.getContainerClient(inbox);
      await container
        .deleteIfExists()
        .catch(async (error: unknown) => {
          if (codeOf(error) === "ContainerBeingDeleted") return;
          if (codeOf(error) !== "LeaseIdMissing") throw error;
          // The right to write includes leasing, and a leased container cannot be deleted.
          await container.getBlobLeaseClient().breakLease(0);
          await container.deleteIfExists();
        })
        .catch(failed("An inbox"));
    },

    async inboxes(limit, after = "") {
      const page = [];
      try {
        // Azure continues a listing only from a marker of its own.
        for await (const { name, properties } of service.listContainers()) {
          if (page.length === limit) break;
          if (name > after) page.push({ name, changedAt: properties.lastModified.getTime() });
        }
      } catch (error) {
        failed("The list of inboxes")(error);
      }
      return page;
    },

    async check() {
      await service
        .listContainers({ abortSignal: AbortSignal.timeout(CHECK_TIMEOUT_MS) })
        .byPage({ maxPageSize: 1 })
        .next()
        .catch(failed("The list of inboxes"));
      if (vault) await accountKey();
    },
  };
}

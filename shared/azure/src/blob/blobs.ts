import { Readable } from "node:stream";
import {
  BlobSASPermissions,
  type BlobServiceClient,
  ContainerSASPermissions,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import { PACKAGE_CONTAINER } from "@muster/model";
import { type BlobName, type Blobs, checkBlobName, checkShareable, isBlobName } from "@muster/ports";
import type { Connection } from "../connection.ts";
import { CHECK_TIMEOUT_MS, failureOf, infoOf, Status, serviceOf, statusOf } from "./service.ts";
import { accountKeySigner, delegationSigner, type Signer } from "./signers.ts";

const BLOCK_BYTES = 4 * 1024 * 1024;
const CONCURRENT_BLOCKS = 4;

export interface AzureBlobsOptions {
  connection: Connection;
  /** What `check` requires besides the packages. */
  otherContainers?: string[];
  now?: () => number;
}

export interface AzureBlobs extends Blobs {
  check(): Promise<void>;
}

export function azureBlobs({
  connection,
  otherContainers = [],
  now = Date.now,
}: AzureBlobsOptions): AzureBlobs {
  const service = serviceOf(connection);
  const signer = signerOf(service, connection, now);
  const endpoint = service.url.replace(/\/+$/, "");

  const failed = (place: string) => (error: unknown) => {
    throw failureOf(error, `${place} at ${endpoint}`);
  };
  const placeOf = ({ container, blob }: BlobName) => `Blob ${container}/${blob}`;
  const sign: Signer = (grant, until) => signer(grant, until).catch(failed("The user delegation key"));

  function clientOf(name: BlobName) {
    checkBlobName(name);
    return service.getContainerClient(name.container).getBlockBlobClient(name.blob);
  }

  async function readAccess(containerName: string, until: number) {
    checkShareable(containerName);
    const permissions = ContainerSASPermissions.from({ read: true });
    const { query, expiresAt } = await sign({ containerName, permissions }, until);
    return { connectionString: `BlobEndpoint=${endpoint};SharedAccessSignature=${query}`, expiresAt };
  }

  async function signedUrl(name: BlobName, permissions: BlobSASPermissions, until: number) {
    checkShareable(name.container);
    const { url } = clientOf(name);
    const { query } = await sign({ containerName: name.container, blobName: name.blob, permissions }, until);
    return `${url}?${query}`;
  }

  async function checkContainer(container: string): Promise<void> {
    await service
      .getContainerClient(container)
      .getProperties({ abortSignal: AbortSignal.timeout(CHECK_TIMEOUT_MS) })
      .catch(failed(`Container ${container}`));
  }

  return {
    endpoint,
    readAccess,

    async stat(name) {
      return isBlobName(name) ? infoOf(clientOf(name)).catch(failed(placeOf(name))) : undefined;
    },

    async read(name, range) {
      if (range && !(Number.isInteger(range.start) && range.start >= 0 && range.end >= range.start)) {
        throw new RangeError(`${range.start} to ${range.end} is not a range of bytes`);
      }
      const client = clientOf(name);
      try {
        // The SDK takes a count of 0 to mean all the rest.
        if (range && range.start === range.end) return await client.getProperties().then(noBytes);

        const { readableStreamBody } = await client.download(range?.start, range && range.end - range.start);
        if (!(readableStreamBody instanceof Readable)) throw new Error("the reply has no content");
        return readableStreamBody;
      } catch (error) {
        return statusOf(error) === Status.PastTheEnd ? noBytes() : failed(placeOf(name))(error);
      }
    },

    async write(name, content) {
      try {
        const client = clientOf(name);
        // The SDK would wait for ever on a source that closes early without an error. Iterating it throws.
        const source = Readable.from(content, { objectMode: false });
        await client.uploadStream(source, BLOCK_BYTES, CONCURRENT_BLOCKS).catch((error: unknown) => {
          throw source.errored ?? failureOf(error, `${placeOf(name)} at ${endpoint}`);
        });
      } finally {
        content.destroy();
      }
    },

    async delete(name) {
      if (!isBlobName(name)) return;
      await clientOf(name)
        .deleteIfExists({ deleteSnapshots: "include" })
        .catch(failed(placeOf(name)));
    },

    readUrl: (name, until) => signedUrl(name, BlobSASPermissions.from({ read: true }), until),
    uploadUrl: (name, until) => signedUrl(name, BlobSASPermissions.from({ write: true }), until),

    async check() {
      for (const container of [PACKAGE_CONTAINER, ...otherContainers]) await checkContainer(container);
      // Signing takes a role of its own, and the first device to need it is too late to find that out.
      await readAccess(PACKAGE_CONTAINER, now());
    },
  };
}

function signerOf(service: BlobServiceClient, connection: Connection, now: () => number): Signer {
  if (connection.kind === "identity") return delegationSigner(service, now);
  if (service.credential instanceof StorageSharedKeyCredential) {
    return accountKeySigner(service.credential, service.url);
  }
  throw new Error(
    "The Blob Storage connection string has no AccountKey, so it cannot sign devices' access to packages. Give one with the key, or use a managed identity.",
  );
}

function noBytes(): Readable {
  return Readable.from([], { objectMode: false });
}

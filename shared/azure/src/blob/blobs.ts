import { Readable } from "node:stream";
import {
  BlobSASPermissions,
  BlobServiceClient,
  ContainerSASPermissions,
  RestError,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import { PACKAGE_CONTAINER } from "@muster/model";
import {
  type BlobName,
  type Blobs,
  checkBlobName,
  checkShareable,
  isBlobName,
  messageOf,
  ThrottledError,
} from "@muster/ports";
import type { Connection } from "../connection.ts";
import { accountKeySigner, delegationSigner, type Signer } from "./signers.ts";

const Status = { Unauthorized: 401, Forbidden: 403, NotFound: 404, PastTheEnd: 416, Busy: 503 } as const;

/** Longer pauses belong in the queues, where they hold no lock. */
const CLIENT_OPTIONS = { retryOptions: { maxTries: 3, retryDelayInMs: 200 } };
const DEFAULT_RETRY_AFTER_MS = 2000;
const CHECK_TIMEOUT_MS = 15_000;
const BLOCK_BYTES = 4 * 1024 * 1024;
const CONCURRENT_BLOCKS = 4;

export interface AzureBlobsOptions {
  connection: Connection;
  now?: () => number;
}

export interface AzureBlobs extends Blobs {
  check(): Promise<void>;
}

export function azureBlobs({ connection, now = Date.now }: AzureBlobsOptions): AzureBlobs {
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

  return {
    endpoint,
    readAccess,

    async stat(name) {
      if (!isBlobName(name)) return undefined;
      try {
        const { contentLength: size, etag } = await clientOf(name).getProperties();
        if (size === undefined || etag === undefined) throw new Error("the reply has no length or etag");
        return { size, etag };
      } catch (error) {
        return statusOf(error) === Status.NotFound ? undefined : failed(placeOf(name))(error);
      }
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
      await service
        .getContainerClient(PACKAGE_CONTAINER)
        .getProperties({ abortSignal: AbortSignal.timeout(CHECK_TIMEOUT_MS) })
        .catch(failed(`Container ${PACKAGE_CONTAINER}`));
      // Signing takes a role of its own, and the first device to need it is too late to find that out.
      await readAccess(PACKAGE_CONTAINER, now());
    },
  };
}

function serviceOf(connection: Connection): BlobServiceClient {
  if (connection.kind === "identity") {
    const url = URL.canParse(connection.endpoint) ? new URL(connection.endpoint) : undefined;
    if (url?.protocol !== "https:" || url.search !== "") {
      throw new Error("A Blob Storage endpoint has the form https://ACCOUNT.blob.core.windows.net");
    }
    return new BlobServiceClient(url.href, connection.credential, CLIENT_OPTIONS);
  }

  try {
    return BlobServiceClient.fromConnectionString(connection.connectionString, CLIENT_OPTIONS);
  } catch {
    // The SDK's error may quote what it was given.
    throw new Error(
      "A Blob Storage connection string has the form DefaultEndpointsProtocol=https;AccountName=…;AccountKey=…;EndpointSuffix=…",
    );
  }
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

function statusOf(error: unknown): number | undefined {
  return error instanceof RestError ? error.statusCode : undefined;
}

/** The SDK's error is not kept as the cause, because it holds the request and its headers. */
function failureOf(error: unknown, place: string): Error {
  if (!(error instanceof RestError) || error.statusCode === undefined) {
    return new Error(`${place} could not be reached: ${messageOf(error)}`);
  }

  const { statusCode, response } = error;
  const answer = `${statusCode} ${response?.headers.get("x-ms-error-code") ?? error.code ?? ""}`.trim();
  switch (statusCode) {
    case Status.Busy:
      return new ThrottledError(
        `${place} is busy (${answer})`,
        Number(response?.headers.get("retry-after")) * 1000 || DEFAULT_RETRY_AFTER_MS,
      );
    case Status.NotFound:
      return new Error(`${place} does not exist (${answer})`);
    case Status.Unauthorized:
    case Status.Forbidden:
      return new Error(
        `${place} was refused (${answer}). Check the account key, or the identity's Storage Blob Data and Storage Blob Delegator roles.`,
      );
    default:
      return new Error(`${place} failed (${answer})`);
  }
}

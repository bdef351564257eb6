import { BlobServiceClient, type BlockBlobClient, RestError } from "@azure/storage-blob";
import { type BlobInfo, messageOf, ThrottledError } from "@muster/ports";
import type { Connection } from "../connection.ts";

export const Status = {
  Unauthorized: 401,
  Forbidden: 403,
  NotFound: 404,
  ConditionNotMet: 412,
  PastTheEnd: 416,
  Busy: 503,
} as const;

export const CHECK_TIMEOUT_MS = 15_000;

/** Longer pauses belong in the queues, where they hold no lock. */
const CLIENT_OPTIONS = { retryOptions: { maxTries: 3, retryDelayInMs: 200 } };
const DEFAULT_RETRY_AFTER_MS = 2000;

/** Undefined when there is no such blob. Other failures are the SDK's. */
export async function infoOf(blob: BlockBlobClient): Promise<BlobInfo | undefined> {
  try {
    const { contentLength: size, etag } = await blob.getProperties();
    if (size === undefined || etag === undefined) throw new Error("the reply has no length or etag");
    return { size, etag };
  } catch (error) {
    if (statusOf(error) === Status.NotFound) return undefined;
    throw error;
  }
}

export function serviceOf(connection: Connection): BlobServiceClient {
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

export function statusOf(error: unknown): number | undefined {
  return error instanceof RestError ? error.statusCode : undefined;
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof RestError
    ? (error.response?.headers.get("x-ms-error-code") ?? error.code)
    : undefined;
}

/** The SDK's error is not kept as the cause, because it holds the request and its headers. */
export function failureOf(error: unknown, place: string): Error {
  if (!(error instanceof RestError) || error.statusCode === undefined) {
    return new Error(`${place} could not be reached: ${messageOf(error)}`);
  }

  const { statusCode, response } = error;
  const answer = `${statusCode} ${codeOf(error) ?? ""}`.trim();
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

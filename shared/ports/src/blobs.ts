import type { Readable } from "node:stream";

export interface BlobName {
  container: string;
  blob: string;
}

export interface BlobInfo {
  size: number;
  /** Changes with the content. */
  etag: string;
}

export interface ReadAccess {
  /** `BlobEndpoint=…;SharedAccessSignature=…` */
  connectionString: string;
  expiresAt: number;
}

/** One storage account. Blob names are case-sensitive. No credential is made for `LOG_CONTAINER`. */
export interface Blobs {
  /** The account's URL as devices reach it, without a trailing slash. */
  readonly endpoint: string;

  /** Undefined when there is no such blob, or there could not be one of that name. */
  stat(name: BlobName): Promise<BlobInfo | undefined>;
  /** Bytes from `start` up to but not including `end`. Rejects when there is no such blob. */
  read(name: BlobName, range?: { start: number; end: number }): Promise<Readable>;
  /** The blob appears whole or not at all. */
  write(name: BlobName, content: Readable): Promise<void>;
  delete(name: BlobName): Promise<void>;

  /** Lets a device read the blobs of one container, and nothing else. It may end before `expiresAt`. */
  readAccess(container: string, expiresAt: number): Promise<ReadAccess>;
  /** An absolute URL at which a device can read one blob, and nothing else. */
  readUrl(name: BlobName, expiresAt: number): Promise<string>;
  /** Lets a client write one blob, with Put Blob or with blocks. It may be relative to the API's URL. */
  uploadUrl(name: BlobName, expiresAt: number): Promise<string>;
}

import type { Readable } from "node:stream";
import type { BlobInfo } from "./blobs.ts";

/** The deployment has no account for uploads. Trying again cannot help until it is given one. */
export class NoUploadsError extends Error {
  override name = "NoUploadsError";
}

export interface UploadAccess {
  /** `BlobEndpoint=…;SharedAccessSignature=…` */
  connectionString: string;
  expiresAt: number;
}

/**
 * The storage account that devices write to. An inbox is a container for one job, with a name that
 * cannot be guessed. Nothing stays here: what arrives is copied out, and the inbox removed.
 */
export interface Uploads {
  /**
   * Lets a device create the inbox and write to it. It can neither read, list nor delete anything.
   * On Azure it can also write to any other inbox whose name it knows.
   */
  writeAccess(inbox: string, expiresAt: number): Promise<UploadAccess>;
  /** Creates the inbox if need be. The blob appears whole or not at all, and replaces its namesake. */
  write(inbox: string, blob: string, content: Uint8Array): Promise<void>;
  stat(inbox: string, blob: string): Promise<BlobInfo | undefined>;
  /** With `etag`, rejects when the blob is another than the one that `stat` saw. */
  read(inbox: string, blob: string, etag?: string): Promise<Readable>;
  /** With all that it holds. It need not exist. Azure then refuses to make it again for half a minute or more. */
  remove(inbox: string): Promise<void>;
  /** By name, continuing past `after`. `changedAt` may be an hour behind `write`, and miss a device's writes. */
  inboxes(limit: number, after?: string): Promise<{ name: string; changedAt: number }[]>;
}

import { rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { MAX_LOG_BYTES } from "@muster/model";
import type { BlobName } from "@muster/ports";
import { BlobFiles } from "./blob-files.ts";
import { StagedBlocks } from "./blocks.ts";
import { hasCode, makePrivateFolder, syncFolder } from "./durable-file.ts";
import { BlobError } from "./errors.ts";
import { upload } from "./upload.ts";

/** Room for several attempts at the largest file. A device cannot fill the disk by using many names. */
const MAX_RECEIVED_BYTES = 4 * MAX_LOG_BYTES;
/** Nor by sending many empty files. */
const LEAST_CHARGE_BYTES = 64 * 1024;

/** One folder holds an inbox's blobs and its unfinished uploads, so that they go together. */
export class Inbox {
  readonly files: BlobFiles;
  private readonly blocks: StagedBlocks;
  private received = 0;

  constructor(private readonly folder: string) {
    this.files = new BlobFiles(folder, folder, MAX_LOG_BYTES);
    this.blocks = new StagedBlocks(this.files, folder);
  }

  /** Undefined when it does not exist. */
  async changedAt(): Promise<Date | undefined> {
    try {
      return (await stat(this.folder)).mtime;
    } catch (error) {
      if (hasCode(error, "ENOENT")) return undefined;
      throw error;
    }
  }

  create(): Promise<void> {
    return makePrivateFolder(this.folder);
  }

  async remove(): Promise<void> {
    // A device may still be adding files.
    await rm(this.folder, { recursive: true, force: true, maxRetries: 5 });
    await syncFolder(dirname(this.folder));
  }

  /** Put Blob, Put Block and Put Block List. */
  async receive(name: BlobName, request: Request, query: URLSearchParams): Promise<Response> {
    const charge = Math.max(Number(request.headers.get("content-length")) || 0, LEAST_CHARGE_BYTES);
    if (this.received + charge > MAX_RECEIVED_BYTES) {
      throw new BlobError("RequestBodyTooLarge", `A container takes at most ${MAX_RECEIVED_BYTES} bytes.`);
    }

    this.received += charge;
    try {
      return await upload({ files: this.files, blocks: this.blocks }, name, request, query);
    } catch (error) {
      this.received -= charge;
      throw hasCode(error, "ENOENT") ? noSuchInbox() : error;
    }
  }
}

export const noSuchInbox = (): BlobError => new BlobError("ContainerNotFound", "There is no such container.");

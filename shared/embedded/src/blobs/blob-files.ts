import { createHash } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { sha256Of } from "@muster/model";
import {
  type BlobInfo,
  type BlobName,
  checkBlobName,
  isBlobName,
  NewerFormatError,
  TooLargeError,
} from "@muster/ports";
import { hasCode, replaceFile, syncFolder } from "./durable-file.ts";

export interface StoredBlob extends BlobInfo {
  modified: Date;
}

export interface ByteRange {
  start: number;
  end: number;
}

// A file is the magic word, a format byte, the start of the content's SHA-256, and then the content.
const MAGIC = Buffer.from("MUSTERB");
const FORMAT = 1;
const HASH_AT = MAGIC.length + 1;
const HASH_BYTES = 16;
const HEADER_BYTES = HASH_AT + HASH_BYTES;

const CHUNK_BYTES = 128 * 1024;

/** A hash cannot leave its folder, be too long, name a Windows device, or differ from another only by case. */
export function fileNameOf({ container, blob }: BlobName): string {
  return sha256Of(`${container}/${blob}`);
}

/** Whole blobs on disk, one file each. */
export class BlobFiles {
  constructor(
    private readonly folder: string,
    private readonly scratch: string,
    readonly maxBytes: number,
  ) {}

  async stat(name: BlobName): Promise<StoredBlob | undefined> {
    if (!isBlobName(name)) return undefined;

    return withFile(this.pathOf(name), async (file, etag) => {
      const { size, mtime } = await file.stat();
      return { size: size - HEADER_BYTES, etag, modified: mtime };
    });
  }

  /**
   * Fails if the content stops being that of `blob`. The file is opened anew for each chunk, so a reader
   * that stalls or vanishes holds nothing open.
   */
  async *read(name: BlobName, blob: BlobInfo, range: ByteRange): AsyncGenerator<Buffer, void> {
    const path = this.pathOf(name);
    const end = Math.min(range.end, blob.size);

    for (let position = range.start; position < end; ) {
      const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - position));
      const result = await withFile(path, async (file, etag) =>
        etag === blob.etag ? file.read(buffer, 0, buffer.length, HEADER_BYTES + position) : undefined,
      );
      if (!result?.bytesRead) throw new Error(`The blob ${name.blob} changed while it was read`);

      position += result.bytesRead;
      yield buffer.subarray(0, result.bytesRead);
    }
  }

  async write(name: BlobName, content: AsyncIterable<Uint8Array | string>): Promise<StoredBlob> {
    checkBlobName(name);

    return replaceFile(this.pathOf(name), { scratch: this.scratch }, async (file) => {
      const hash = createHash("sha256");
      let size = 0;
      await file.writeFile(Buffer.concat([MAGIC, Buffer.of(FORMAT)], HEADER_BYTES));

      for await (const chunk of content) {
        size += Buffer.byteLength(chunk);
        if (size > this.maxBytes) throw new TooLargeError(`A blob holds at most ${this.maxBytes} bytes`);
        hash.update(chunk);
        await file.writeFile(chunk);
      }

      const digest = hash.digest().subarray(0, HASH_BYTES);
      await file.write(digest, 0, HASH_BYTES, HASH_AT);
      return { size, etag: digest.toString("hex"), modified: (await file.stat()).mtime };
    });
  }

  async delete(name: BlobName): Promise<void> {
    if (!isBlobName(name)) return;

    await rm(this.pathOf(name), { force: true });
    await syncFolder(this.folder);
  }

  private pathOf(name: BlobName): string {
    return join(this.folder, fileNameOf(name));
  }
}

/** Undefined when there is no such file. */
async function withFile<T>(
  path: string,
  use: (file: FileHandle, etag: string) => Promise<T>,
): Promise<T | undefined> {
  let file: FileHandle;
  try {
    file = await open(path, "r");
  } catch (error) {
    if (hasCode(error, "ENOENT")) return undefined;
    throw error;
  }

  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEADER_BYTES), 0, HEADER_BYTES, 0);
    if (bytesRead < HEADER_BYTES || !MAGIC.equals(buffer.subarray(0, MAGIC.length))) {
      throw new Error(`${path} is damaged: it does not start as a blob does`);
    }
    const format = buffer.readUInt8(MAGIC.length);
    if (format > FORMAT)
      throw new NewerFormatError(`${path} has format ${format}; this release reads ${FORMAT}`);

    return await use(file, buffer.toString("hex", HASH_AT));
  } finally {
    await file.close();
  }
}

import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { digest } from "@muster/model";
import type { BlobName } from "@muster/ports";
import { type BlobFiles, fileNameOf, type StoredBlob } from "./blob-files.ts";
import { BlobError } from "./errors.ts";

export const ABANDONED_AFTER_MS = 6 * 3_600_000;
const MAX_STAGED_BLOCKS = 100_000;

interface Block {
  path: string;
  size: number;
}

interface Upload {
  blocks: Map<string, Block>;
  /** On disk or on their way. */
  bytes: number;
  requests: number;
  expiry?: NodeJS.Timeout;
  lastCommit?: { list: string; blob: Promise<StoredBlob> };
}

/** Blocks that wait for their block list. They do not outlast the process; only blobs are durable. */
export class StagedBlocks {
  private readonly uploads = new Map<string, Upload>();

  constructor(
    private readonly files: BlobFiles,
    private readonly scratch: string,
  ) {}

  stage(name: BlobName, id: string, size: number, content: AsyncIterable<Uint8Array>): Promise<void> {
    return this.during(name, async (upload) => {
      if (upload.blocks.size >= MAX_STAGED_BLOCKS) {
        throw new BlobError(
          "BlockCountExceedsLimit",
          `A blob has at most ${MAX_STAGED_BLOCKS} uncommitted blocks.`,
        );
      }
      // Room for an abandoned attempt beside the present one.
      const room = 2 * this.files.maxBytes;
      if (upload.bytes + size > room) {
        throw new BlobError("RequestBodyTooLarge", `A blob has at most ${room} uncommitted bytes.`);
      }

      const block = { path: join(this.scratch, `${randomUUID()}.block`), size };
      upload.bytes += size;
      try {
        await writeFile(block.path, content, { flag: "wx", mode: 0o600 });
      } catch (error) {
        await discard(upload, [block]);
        throw error;
      }

      const replaced = upload.blocks.get(id);
      upload.blocks.set(id, block);
      if (replaced) await discard(upload, [replaced]);
    });
  }

  /** Blocks that the list leaves out stay until they expire: they may be another client's. */
  commit(name: BlobName, ids: string[]): Promise<StoredBlob> {
    return this.during(name, async (upload) => {
      const list = digest(ids);
      const blocks = ids.flatMap((id) => upload.blocks.get(id) ?? []);

      if (blocks.length < ids.length) {
        // A client that lost the reply sends its list again.
        const earlier =
          upload.lastCommit?.list === list && blocks.length === 0 && (await upload.lastCommit.blob);
        if (earlier && earlier.etag === (await this.files.stat(name))?.etag) return earlier;
        throw new BlobError(
          "InvalidBlockList",
          "The list names a block that is not here. Upload the file again.",
        );
      }
      if (blocks.reduce((sum, block) => sum + block.size, 0) > this.files.maxBytes) {
        throw new BlobError("RequestBodyTooLarge", `A blob holds at most ${this.files.maxBytes} bytes.`);
      }

      upload.lastCommit = { list, blob: this.assemble(name, upload, ids, blocks) };
      return upload.lastCommit.blob;
    });
  }

  private async assemble(
    name: BlobName,
    upload: Upload,
    ids: string[],
    blocks: Block[],
  ): Promise<StoredBlob> {
    // Taken out first, so that a Put Block of the same id cannot remove a file that is being copied.
    const listed = new Set(ids);
    const taken = new Map([...upload.blocks].filter(([id]) => listed.has(id)));
    for (const id of ids) upload.blocks.delete(id);

    try {
      return await this.files.write(name, contentOf(blocks));
    } catch (error) {
      for (const [id, block] of taken) {
        if (upload.blocks.has(id)) continue;
        upload.blocks.set(id, block);
        taken.delete(id);
      }
      throw error;
    } finally {
      await discard(upload, taken.values());
    }
  }

  /** An upload expires only while no request is working on it. */
  private async during<T>(name: BlobName, work: (upload: Upload) => Promise<T>): Promise<T> {
    const key = fileNameOf(name);
    const upload: Upload = this.uploads.get(key) ?? { blocks: new Map(), bytes: 0, requests: 0 };
    this.uploads.set(key, upload);
    clearTimeout(upload.expiry);

    upload.requests++;
    try {
      return await work(upload);
    } finally {
      if (--upload.requests === 0) {
        upload.expiry = setTimeout(() => {
          this.uploads.delete(key);
          void discard(upload, upload.blocks.values());
        }, ABANDONED_AFTER_MS).unref();
      }
    }
  }
}

async function* contentOf(blocks: Block[]): AsyncGenerator<Buffer> {
  for (const block of blocks) yield* createReadStream(block.path, { highWaterMark: 1024 * 1024 });
}

async function discard(upload: Upload, blocks: Iterable<Block>): Promise<void> {
  for (const block of blocks) {
    upload.bytes -= block.size;
    // A file that cannot be removed now goes with the scratch folder at the next start.
    await rm(block.path, { force: true }).catch(() => {});
  }
}

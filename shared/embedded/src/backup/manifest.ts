import { createHash } from "node:crypto";
import { NewerFormatError } from "@muster/ports";
import { z } from "zod";

export const MANIFEST_NAME = "muster-backup.json";
export const BACKUP_FORMAT = 1;
/** Room for about a million files. */
export const MAX_MANIFEST_BYTES = 256 * 1024 * 1024;

const Listed = z.object({ name: z.string(), size: z.int().nonnegative(), sha256: z.string() });
export type Listed = z.infer<typeof Listed>;

const Manifest = z.object({ format: z.int(), createdAt: z.iso.datetime(), files: z.array(Listed) });
export type Manifest = z.infer<typeof Manifest>;

export interface BackupSummary {
  createdAt: string;
  files: number;
  /** Of the files, unpacked. */
  bytes: number;
}

export function summaryOf({ createdAt, files }: Manifest): BackupSummary {
  return { createdAt, files: files.length, bytes: files.reduce((sum, { size }) => sum + size, 0) };
}

export function parseManifest(value: unknown): Manifest {
  const format = Manifest.pick({ format: true }).safeParse(value).data?.format ?? 0;
  if (format > BACKUP_FORMAT) {
    throw new NewerFormatError(
      `it has format ${format}, and this release reads up to format ${BACKUP_FORMAT}. Upgrade Muster.`,
    );
  }
  const manifest = Manifest.safeParse(value).data;
  if (!manifest) throw new Error(`${MANIFEST_NAME} is damaged`);
  return manifest;
}

/** Passes a file's content through, and then tells what it was. */
export async function* measured(
  name: string,
  content: AsyncIterable<Buffer>,
  tell: (listed: Listed) => void,
): AsyncGenerator<Buffer> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of content) {
    hash.update(chunk);
    size += chunk.length;
    yield chunk;
  }
  tell({ name, size, sha256: hash.digest("hex") });
}

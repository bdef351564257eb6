import { type FileFact, type FileFacts, type FileQuestion, parseSource } from "@muster/apps";
import { PackageError, readPackage } from "@muster/appx";
import { PACKAGE_CONTAINER } from "@muster/model";
import type { BlobName, Blobs } from "@muster/ports";
import { memo } from "./memo.ts";

/** The blob that an app entry refers to, if it is in the one container that devices may read. */
export function packageBlob(source: string): BlobName | undefined {
  const name = parseSource(source);
  return name?.container === PACKAGE_CONTAINER ? name : undefined;
}

/** Reads a blob's manifest with a few ranged reads. */
export async function inspectBlob(
  blobs: Blobs,
  name: BlobName,
  size: number,
): Promise<Extract<FileFact, { kind: "package" | "unreadable" }>> {
  try {
    const info = await readPackage({ size, read: (start, end) => blobs.read(name, { start, end }) });
    return { kind: "package", info };
  } catch (error) {
    if (error instanceof PackageError) return { kind: "unreadable", reason: error.message };
    throw error;
  }
}

export type FileLookup = (questions: FileQuestion[]) => Promise<FileFacts>;

/**
 * Gives a new lookup for each batch. A lookup asks once whether a blob exists, so its answers are as
 * fresh as the batch. Manifests are remembered across batches, by etag.
 */
export function fileLookups(blobs: Blobs): () => FileLookup {
  const manifests = memo<FileFact>(256);
  const keyOf = ({ source, manifest }: FileQuestion) => `${manifest} ${source}`;

  async function answer({ source, manifest }: FileQuestion): Promise<FileFact> {
    const name = packageBlob(source);
    const info = name && (await blobs.stat(name));
    if (!name || !info) return { kind: "missing" };
    return manifest
      ? manifests(`${info.etag} ${source}`, () => inspectBlob(blobs, name, info.size))
      : { kind: "present" };
  }

  return () => {
    const answers = memo<FileFact>(4096);
    return async (questions) => {
      const found = await Promise.all(
        questions.map(
          async (question) =>
            [keyOf(question), await answers(keyOf(question), () => answer(question))] as const,
        ),
      );
      const facts = new Map(found);
      return (question) => facts.get(keyOf(question));
    };
  };
}

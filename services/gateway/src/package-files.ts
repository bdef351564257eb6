// Reads and signs uploaded packages for the apps domain.
import { buffer } from "node:stream/consumers";
import type { Fetched } from "@muster/dmclient";
import { inspectBlob, memo, packageBlob } from "@muster/fleet";
import type { PackageInfo } from "@muster/model";
import { type BlobInfo, type BlobName, type Blobs, type Log, ThrottledError } from "@muster/ports";

/** Windows starts to download at once, but a large package on a slow line takes hours. */
const LINK_MS = 86_400_000;
const SMALL_FILE_BYTES = 64 * 1024;
const CACHED_FILES = 256;

export function packageLoader(ports: { packages: Blobs; log: Log; now: () => number }) {
  const manifests = memo<Fetched<PackageInfo>>(CACHED_FILES);
  const contents = memo<Fetched<Buffer>>(CACHED_FILES);

  /** Each call asks whether the blob is still there, since a downgrade relies on the answer. */
  const ofBlob =
    <T>(load: (name: BlobName, info: BlobInfo, source: string) => Promise<Fetched<T>>) =>
    async (source: string): Promise<Fetched<T>> => {
      try {
        const name = packageBlob(source);
        const info = name && (await ports.packages.stat(name));
        if (!name || !info) return { fault: `${source} is missing from Muster's storage` };
        return await load(name, info, source);
      } catch (err) {
        if (err instanceof ThrottledError) throw err;
        // It fails an attempt of its own app, and not the whole check-in.
        ports.log.error({ err, source }, "a package cannot be read or signed");
        return { fault: `Muster's storage failed on ${source}; the gateway's log has the cause` };
      }
    };

  return {
    manifest: ofBlob((name, { etag, size }, source) =>
      manifests(`${etag} ${source}`, async () => {
        const fact = await inspectBlob(ports.packages, name, size);
        return fact.kind === "package"
          ? { value: fact.info }
          : { fault: `${source} is not an app package: ${fact.reason}` };
      }),
    ),
    bytes: ofBlob((name, { etag, size }, source) =>
      contents(`${etag} ${source}`, async () =>
        size > SMALL_FILE_BYTES
          ? { fault: `${source} has ${size} bytes; the limit is ${SMALL_FILE_BYTES}` }
          : { value: await buffer(await ports.packages.read(name)) },
      ),
    ),
    link: ofBlob(async (name) => ({ value: await ports.packages.readUrl(name, ports.now() + LINK_MS) })),
  };
}

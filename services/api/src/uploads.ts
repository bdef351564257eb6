import { openUploads, retryConflicts, unlessConflict } from "@muster/fleet";
import { blobNameOf, type FileRef, PACKAGE_CONTAINER } from "@muster/model";
import type { BlobName, Ports } from "@muster/ports";

const URL_MS = 6 * 3_600_000;
/** Well past the URL's end, since a request that began in time may still be sending. */
const ABANDONED_MS = 24 * 3_600_000;
const CLEARED_AT_ONCE = 10;

type UploadPorts = Pick<Ports, "store" | "packages" | "log" | "now">;

/** An upload URL cannot be revoked, so it never names the blob that devices install. */
export const uploadOf = (file: FileRef): BlobName => ({
  container: PACKAGE_CONTAINER,
  blob: `${blobNameOf(file)}.upload`,
});

/** Gives the URL to which the file is sent. */
export async function openUpload(ports: UploadPorts, file: FileRef): Promise<string> {
  const { store, packages, log, now } = ports;
  const name = uploadOf(file);

  await retryConflicts(async () => {
    const before = await store.get(openUploads, name.blob);
    await store.put(openUploads, name.blob, { until: now() + ABANDONED_MS }, before?.etag);
  });
  await clearAbandoned(ports).catch((err: unknown) =>
    log.warn({ err }, "an abandoned upload was not deleted"),
  );

  return packages.uploadUrl(name, now() + URL_MS);
}

/** Not a part of the sweep: on Azure the workers may only read packages. */
async function clearAbandoned({ store, packages, now }: UploadPorts): Promise<void> {
  for (const { id, etag } of await store.due(openUploads, now(), CLEARED_AT_ONCE)) {
    await packages.delete({ container: PACKAGE_CONTAINER, blob: id });
    await unlessConflict(store.delete(openUploads, id, etag));
  }
}

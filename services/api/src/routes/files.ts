import { createHash, X509Certificate } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { files, inspectBlob, retryConflicts } from "@muster/fleet";
import {
  blobNameOf,
  FileRef,
  MAX_CERTIFICATE_BYTES,
  PACKAGE_CONTAINER,
  type PackageInfo,
  StoredFile,
  sha256OfStream,
  sourceOf,
  Upload,
} from "@muster/model";
import type { BlobInfo, BlobName, Blobs, Ports } from "@muster/ports";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";
import { openUpload, uploadOf } from "../uploads.ts";

const blobOf = (file: FileRef): BlobName => ({ container: PACKAGE_CONTAINER, blob: blobNameOf(file) });

/** The file's record, if the blob in storage is still the one that was checked. */
export async function checkedFile(
  { store, packages }: Pick<Ports, "store" | "packages">,
  file: FileRef,
): Promise<StoredFile | undefined> {
  const [stored, blob] = await Promise.all([store.get(files, blobNameOf(file)), packages.stat(blobOf(file))]);
  return stored && blob && stored.value.etag === blob.etag ? stored.value.file : undefined;
}

/** Copies an upload to its lasting name. The copy is what is hashed, and it appears only if it is right. */
async function keepUpload(packages: Blobs, file: FileRef, size: number): Promise<void> {
  const hash = createHash("sha256");
  async function* checked() {
    for await (const chunk of await packages.read(uploadOf(file))) {
      hash.update(chunk);
      yield chunk;
    }
    const sha256 = hash.digest("hex");
    if (sha256 !== file.sha256) await discard(packages, uploadOf(file), file, { size, sha256 });
  }

  await packages.write(blobOf(file), Readable.from(checked(), { objectMode: false }));
  await packages.delete(uploadOf(file));
}

/** For a blob that has its lasting name already: after a crash, or put there with the account's own key. */
async function checkInPlace(packages: Blobs, file: FileRef): Promise<void> {
  const { size } = await statOf(packages, file);
  const sha256 = await sha256OfStream(await packages.read(blobOf(file)));
  if (sha256 !== file.sha256) await discard(packages, blobOf(file), file, { size, sha256 });
}

/** Devices and twins trust a blob's name to be its hash, so a blob with other content is deleted. */
async function discard(
  packages: Blobs,
  name: BlobName,
  file: FileRef,
  found: { size: number; sha256: string },
): Promise<never> {
  await packages.delete(name);
  refuseOtherSize(file, found.size);
  throw new ApiError(422, `${file.name} has the SHA-256 ${found.sha256} in storage, not ${file.sha256}`);
}

async function statOf(packages: Blobs, file: FileRef): Promise<BlobInfo> {
  const blob = await packages.stat(blobOf(file));
  if (!blob) throw new ApiError(422, `${file.name} has not been uploaded; see POST /v1/uploads`);
  return blob;
}

function refuseOtherSize(file: FileRef, size: number): void {
  if (size !== file.size)
    throw new ApiError(422, `${file.name} is ${size} bytes in storage, not ${file.size}`);
}

async function packageIn(packages: Blobs, file: FileRef): Promise<PackageInfo | undefined> {
  if (file.extension === "cer") {
    const content = file.size <= MAX_CERTIFICATE_BYTES ? await buffer(await packages.read(blobOf(file))) : "";
    try {
      new X509Certificate(content);
      return undefined;
    } catch {
      throw new ApiError(422, `${file.name} is not an X.509 certificate`);
    }
  }

  const fact = await inspectBlob(packages, blobOf(file), file.size);
  if (fact.kind === "unreadable")
    throw new ApiError(422, `${file.name} is not an app package: ${fact.reason}`);
  return fact.info;
}

export const fileRoutes = [
  route({
    id: "beginUpload",
    method: "POST",
    path: "/v1/uploads",
    summary: "Ask where to send a package or certificate",
    role: "operator",
    body: FileRef,
    response: Upload,
    async handle(context, { body: file }) {
      if (await checkedFile(context, file)) return { url: null };
      return { url: await openUpload(context, file) };
    },
  }),

  route({
    id: "finishUpload",
    method: "POST",
    path: "/v1/files",
    summary: "Check an uploaded file against its hash, so that profiles can name it",
    role: "operator",
    body: FileRef,
    response: StoredFile,
    errors: { 422: "The file is not in storage, differs from its hash, or is not what its extension says." },
    async handle(context, { body: file }) {
      const { store, packages } = context;
      const [known, upload] = await Promise.all([checkedFile(context, file), packages.stat(uploadOf(file))]);
      if (known) {
        if (upload) await packages.delete(uploadOf(file));
        refuseOtherSize(file, known.size);
        return known;
      }

      if (upload) {
        await keepUpload(packages, file, upload.size).catch(async (error: unknown) => {
          // Another call for the same file may have finished first, and taken the upload or this copy's blocks.
          if (error instanceof ApiError || !(await packages.stat(blobOf(file)))) throw error;
          await checkInPlace(packages, file);
        });
      } else await checkInPlace(packages, file);
      refuseOtherSize(file, (await statOf(packages, file)).size);

      const { sha256, size } = file;
      const checked: StoredFile = {
        source: sourceOf(file),
        sha256,
        size,
        package: await packageIn(packages, file),
      };
      await retryConflicts(async () => {
        const before = await store.get(files, blobNameOf(file));
        // Asked for last, since another call's copy of the same content changes it.
        const { etag } = await statOf(packages, file);
        await store.put(files, blobNameOf(file), { file: checked, etag }, before?.etag);
      });
      return checked;
    },
  }),
];

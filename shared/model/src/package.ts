import { z } from "zod";
import { Sha256 } from "./names.ts";

/** What a package's manifest says of it. */
export const PackageInfo = z.object({
  kind: z.enum(["appx", "bundle"]),
  pkgFamilyName: z.string(),
  version: z.string(),
  architecture: z.string(),
  framework: z.boolean(),
  dependencies: z.array(z.object({ name: z.string(), minVersion: z.string() })),
  bundled: z
    .object({
      architectures: z.array(z.string()),
      flat: z.boolean().describe("They are in other files, which the bundle only names."),
    })
    .optional()
    .describe("The applications that a bundle lists."),
});
export type PackageInfo = z.infer<typeof PackageInfo>;

export const FileExtension = z.enum(["appx", "msix", "appxbundle", "msixbundle", "cer"]);
export type FileExtension = z.infer<typeof FileExtension>;

export const MAX_FILE_BYTES = 32 * 1024 ** 3;
export const MAX_CERTIFICATE_BYTES = 64 * 1024;

/** A file by its content. */
export const FileRef = z.strictObject({
  sha256: Sha256,
  size: z.int().min(1).max(MAX_FILE_BYTES),
  extension: FileExtension,
  name: z.string().min(1).max(255).describe("The file's name where it came from, for messages."),
});
export type FileRef = z.infer<typeof FileRef>;

export const PACKAGE_CONTAINER = "packages";

/** Flat and unique, because the DM client uses it as a local file name. */
export function blobNameOf(file: Pick<FileRef, "sha256" | "extension">): string {
  return `${file.sha256}.${file.extension}`;
}

/** The file as `appxSource`, `depsSources` and `certSource` name it. */
export function sourceOf(file: Pick<FileRef, "sha256" | "extension">): string {
  return `${PACKAGE_CONTAINER}/${blobNameOf(file)}`;
}

/** A file whose content the server has checked against its hash. */
export const StoredFile = z.object({
  source: z.string().describe("The value for appxSource, depsSources or certSource."),
  sha256: Sha256,
  size: z.int(),
  package: PackageInfo.optional(),
});
export type StoredFile = z.infer<typeof StoredFile>;

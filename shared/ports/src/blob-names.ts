import { LOG_CONTAINER } from "@muster/model";
import type { BlobName } from "./blobs.ts";

const CONTAINER = /^(?=.{3,63}$)[a-z0-9]+(-[a-z0-9]+)*$/;
// Azure reads a backslash as a slash, which would give one blob two names.
const BLOB = /^[^\p{Cc}\p{Cs}\\]{1,1024}$/u;
// URLs resolve these segments, so such a name would reach another blob, or another container.
const DOT_SEGMENT = /(^|\/)\.\.?(\/|$)/;

export const isContainer = (container: string): boolean => CONTAINER.test(container);

export function isBlobName({ container, blob }: BlobName): boolean {
  return isContainer(container) && BLOB.test(blob) && !DOT_SEGMENT.test(blob);
}

export function checkContainer(container: string): void {
  if (isContainer(container)) return;
  throw new Error(
    `${JSON.stringify(container)} cannot name a container: use 3 to 63 lower-case letters, digits and single dashes`,
  );
}

export function checkBlobName(name: BlobName): void {
  checkContainer(name.container);
  if (isBlobName(name)) return;
  throw new Error(
    `${JSON.stringify(name.blob)} cannot name a blob: use 1 to 1024 characters, with no control character or backslash, and no "." or ".." between slashes`,
  );
}

/** For a container that a credential is about to be made for. */
export function checkShareable(container: string): void {
  checkContainer(container);
  if (container === LOG_CONTAINER) {
    throw new Error(`The container ${LOG_CONTAINER} holds every device's traces, so it is never shared`);
  }
}

import { sha256Of } from "@muster/model";
import type { Store } from "@muster/ports";
import { contents } from "./collections.ts";
import { createOnce } from "./conflicts.ts";

/** Storing the same bytes again changes nothing. */
export async function storeContent(store: Store, bytes: Buffer): Promise<void> {
  await createOnce(store, contents, sha256Of(bytes), { base64: bytes.toString("base64") });
}

/** Throws if what is stored does not have that hash, so that damage never reaches a device. */
export async function readContent(store: Store, sha256: string): Promise<Buffer | undefined> {
  const stored = await store.get(contents, sha256);
  if (!stored) return undefined;

  const bytes = Buffer.from(stored.value.base64, "base64");
  if (sha256Of(bytes) !== sha256) throw new Error(`the stored content ${sha256} is damaged`);
  return bytes;
}

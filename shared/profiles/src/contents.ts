import { sha256Of } from "@muster/model";

export interface LocalContent {
  sha256: string;
  bytes: Buffer;
}

/** The WDAC policies and declared documents that one file's profiles name by hash. */
export class Contents {
  readonly #byHash = new Map<string, LocalContent>();

  /** Gives the SHA-256 in hex, under which `apply` uploads the bytes. */
  add(bytes: Uint8Array): string {
    const sha256 = sha256Of(bytes);
    this.#byHash.set(sha256, { sha256, bytes: Buffer.from(bytes) });
    return sha256;
  }

  list(): LocalContent[] {
    return [...this.#byHash.values()];
  }
}

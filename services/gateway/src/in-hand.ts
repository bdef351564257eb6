import type { KeyClaim } from "./certificates.ts";
import { Limits } from "./limits.ts";

export class FloodError extends Error {
  override name = "FloodError";
}

/**
 * Keeps a device that floods from taking the others' share, however many connections it opens. It counts by
 * certificate, since anyone can make one that names another device.
 */
export function inHandLimit(): <T>(claim: KeyClaim | undefined, work: () => Promise<T>) => Promise<T> {
  const counts = new Map<string, number>();

  return async (claim, work) => {
    const key = claim?.keys[0]?.fingerprint;
    if (key === undefined) return work();

    const count = counts.get(key) ?? 0;
    if (count >= Limits.messagesInHand)
      throw new FloodError(`a device may send at most ${Limits.messagesInHand} messages at once`);

    counts.set(key, count + 1);
    try {
      return await work();
    } finally {
      const left = (counts.get(key) ?? 1) - 1;
      if (left > 0) counts.set(key, left);
      else counts.delete(key);
    }
  };
}

import { sha256Of } from "@muster/model";
import type { Ports } from "@muster/ports";
import { attempts } from "./collections.ts";
import { unlessConflict } from "./conflicts.ts";

export const AttemptLimits = { failures: 10, windowMs: 10 * 60_000 } as const;

/**
 * Counts failed attempts by key, such as a client address, across instances. Look a token up first and
 * ask `blocked` only when it is wrong: 100 bits cannot be guessed at any rate, and a whole site may share
 * one address, so a neighbour's typos must not lock a right token out.
 */
export interface AttemptLimiter {
  /** How many milliseconds to wait, once the key has used up its failures. */
  blocked(key: string): Promise<number | undefined>;
  failed(key: string): Promise<void>;
}

export function attemptLimiter({ store, now }: Pick<Ports, "store" | "now">): AttemptLimiter {
  // Keys share 65,536 documents, so no number of addresses can fill the store.
  const slotOf = (key: string) => sha256Of(key).slice(0, 4);

  async function read(key: string) {
    const stored = await store.get(attempts, slotOf(key));
    const fresh = { failures: 0, until: now() + AttemptLimits.windowMs };
    return { etag: stored?.etag, ...(stored && stored.value.until > now() ? stored.value : fresh) };
  }

  return {
    async blocked(key) {
      const { failures, until } = await read(key);
      return failures >= AttemptLimits.failures ? Math.max(1, until - now()) : undefined;
    },

    async failed(key) {
      // Each lost write is another failure counted, so this many tries reach the limit.
      for (let tries = 0; tries < AttemptLimits.failures; tries++) {
        const { etag, failures, until } = await read(key);
        if (failures >= AttemptLimits.failures) return;
        if (await unlessConflict(store.put(attempts, slotOf(key), { failures: failures + 1, until }, etag)))
          return;
      }
    },
  };
}

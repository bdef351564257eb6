import { getHeapStatistics, setFlagsFromString } from "node:v8";

/** About how much garbage the heap may gather between two full collections. */
const ALLOWANCE_BYTES = 384 * 1024 * 1024;
const CHECK_MS = 500;

/** In steps of ten. 300 is V8's own most; below 20, a large heap would be collected all the time. */
export function growthPercent(usedBytes: number): number {
  return Math.min(300, Math.max(20, Math.floor((10 * ALLOWANCE_BYTES) / usedBytes) * 10));
}

/**
 * V8 lets a busy heap grow to four times what is live before it collects. That suits a small heap, but costs
 * a large fleet's server a gigabyte. This keeps the growth to a fixed allowance for as long as it is open.
 */
export function limitHeapGrowth(): { close(): Promise<void> } {
  let percent = 0;
  const set = (next: number) => {
    if (next !== percent) setFlagsFromString(`--heap-growing-percent=${next}`);
    percent = next;
  };
  const timer = setInterval(() => set(growthPercent(getHeapStatistics().used_heap_size)), CHECK_MS).unref();

  return {
    async close() {
      clearInterval(timer);
      set(0);
    },
  };
}

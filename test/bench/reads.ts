// The API's reads on a large fleet and on a small one. They take turns in one process, so both run the same compiled code.
import { setImmediate as nextTurn } from "node:timers/promises";
import { profiled } from "./cpu-profile.ts";
import { converge, startMuster } from "./muster.ts";
import { percentile } from "./results.ts";
import { openRig, type Rig } from "./rig.ts";

export const SMALL_FLEET = 1000;
const WARM_UP = 100;
const SAMPLES = 500;
const PAGE = "devices?state=compliant&tag=role%3Dkiosk&limit=100";
/** A prime, so that the steps visit the whole fleet out of order. */
const STRIDE = 7919;

type Read = "summary" | "page" | "device";

/** Median milliseconds. */
export type Reads = Record<Read, { large: number; small: number }>;

/** Each page and device is another than the last, so a large fleet's come from the file and not from the cache. */
function readerOf(rig: Rig) {
  const muster = startMuster(rig);
  let cursor: string | undefined;
  let index = 0;

  async function timed(path: string) {
    await nextTurn();
    const start = performance.now();
    const text = await muster.text(path);
    return { ms: performance.now() - start, text };
  }

  return {
    close: muster.close,
    summary: () => timed("summary"),

    async page() {
      const read = await timed(cursor ? `${PAGE}&cursor=${encodeURIComponent(cursor)}` : PAGE);
      const { items, next } = JSON.parse(read.text);
      if (!cursor && items.length === 0) throw new Error("the filter found no device");
      cursor = next;
      return read;
    },

    device() {
      index = (index + STRIDE) % rig.fleet.length;
      return timed(`devices/${rig.fleet[index]?.id}`);
    },
  };
}

/** Takes a fleet that is in order. */
export async function measureReads(rig: Rig): Promise<Reads> {
  const smallRig = await openRig(SMALL_FLEET);
  await converge(smallRig);
  const readers = { large: readerOf(rig), small: readerOf(smallRig) };

  async function measure(read: Read) {
    const large: number[] = [];
    const small: number[] = [];
    for (let count = 0; count < WARM_UP + SAMPLES; count++) {
      large.push((await readers.large[read]()).ms);
      small.push((await readers.small[read]()).ms);
    }
    return { large: percentile(large.slice(WARM_UP), 50), small: percentile(small.slice(WARM_UP), 50) };
  }

  try {
    return {
      summary: await measure("summary"),
      page: await profiled("filtered-page", () => measure("page")),
      device: await measure("device"),
    };
  } finally {
    await readers.large.close();
    await readers.small.close();
    await smallRig.close();
  }
}

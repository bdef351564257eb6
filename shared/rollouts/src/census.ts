// Finds the lowest-ranking devices of a fleet of any size, a page at a time, in a document of a fixed size.
import type { Census } from "@muster/model";
import { RANKS } from "./stages.ts";

const PARTS = 1024;
const KEPT = 2048;

export function newCensus(startedAt: number, floor = 0): Census {
  const histogram = Array.from({ length: PARTS }, () => 0);
  return { startedAt, reached: 0, waiting: 0, histogram, floor, below: 0, lowest: [] };
}

/** `ranks` are of those waiting devices that may be chosen. */
export function countIn(census: Census, page: { reached: number; waiting: number; ranks: number[] }): Census {
  const histogram = [...census.histogram];
  for (const rank of page.ranks) {
    const part = Math.floor(rank / (RANKS / PARTS));
    histogram[part] = (histogram[part] ?? 0) + 1;
  }

  const above = page.ranks.filter((rank) => rank >= census.floor);
  return {
    ...census,
    reached: census.reached + page.reached,
    waiting: census.waiting + page.waiting,
    histogram,
    below: census.below + page.ranks.length - above.length,
    lowest: [...census.lowest, ...above].sort((a, b) => a - b).slice(0, KEPT),
  };
}

/** The highest rank among the first `size` devices, or the floor from which a second count will find it. */
export function choose(
  { floor, below, lowest, histogram }: Census,
  size: number,
): { rank: number } | { floor: number } {
  const rank = lowest[size - below - 1];
  if (rank !== undefined) return { rank };
  // The fleet has changed since the first count. Taking too few is the safe way out.
  if (floor > 0) return { rank: size <= below ? floor - 1 : (lowest.at(-1) ?? floor) };

  let seen = 0;
  const part = histogram.findIndex((count) => {
    seen += count;
    return seen >= size;
  });
  return { floor: Math.max(1, part * (RANKS / PARTS)) };
}

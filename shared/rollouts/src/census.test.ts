import { expect, test } from "vitest";
import { choose, countIn, newCensus } from "./census.ts";
import { amountOf, rankOf, sizeOf } from "./stages.ts";

const ranks = Array.from({ length: 20_000 }, (_, index) => rankOf("p", `device-${index}`));

function counted(all, floor = 0) {
  let census = newCensus(0, floor);
  for (let at = 0; at < all.length; at += 1000) {
    const page = all.slice(at, at + 1000);
    census = countIn(census, { reached: 0, waiting: page.length, ranks: page });
  }
  return census;
}

test.each([1, 2048, 2049, 10_000, 20_000])(
  "a stage of %i takes exactly that many, in at most two counts",
  (size) => {
    const first = choose(counted(ranks), size);
    const { rank } = "floor" in first ? choose(counted(ranks, first.floor), size) : first;
    expect(ranks.filter((each) => each <= rank)).toHaveLength(size);
  },
);

test("a fleet that shrinks between the counts gives a stage no larger than it should be", () => {
  const { floor } = choose(counted(ranks), 10_000);
  const left = ranks.slice(0, 12_000);
  const { rank } = choose(counted(left, floor), 10_000);
  expect(left.filter((each) => each <= rank).length).toBeLessThanOrEqual(10_000);
});

test("a stage rounds up, and is empty only when nobody is left", () => {
  expect(sizeOf({ percent: 10 }, 0, 100)).toBe(10);
  expect(sizeOf({ percent: 10 }, 0, 15)).toBe(2);
  expect(sizeOf({ percent: 50 }, 10, 90)).toBe(40);
  expect(sizeOf({ percent: 20 }, 1, 2)).toBe(1);
  expect(sizeOf({ count: 50 }, 1, 2)).toBe(2);
  expect(sizeOf({ count: 50 }, 3, 0)).toBe(0);
  expect(amountOf({ percent: 1.1 }, 3000)).toBe(33);
});

test("ranks are those that stored rollouts rely on", () => {
  // printf 'kiosks\nkiosk-1' | sha256sum
  expect(rankOf("kiosks", "kiosk-1")).toBe(0x09705c791af5);
});

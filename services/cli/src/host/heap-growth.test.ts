import { expect, test } from "vitest";
import { growthPercent } from "./heap-growth.ts";

const MIB = 1024 * 1024;

test("a small heap may grow as V8 would let it, and a large one by a fixed allowance", () => {
  expect([64, 128, 384, 768, 4096].map((used) => growthPercent(used * MIB))).toEqual([300, 300, 100, 50, 20]);
});

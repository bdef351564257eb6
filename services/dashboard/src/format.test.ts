import { expect, test } from "vitest";
import { percent } from "./format.ts";

test("one device in 100,000 shows in a percentage", () => {
  expect([0, 1, 99_999, 100_000].map((part) => percent(part, 100_000))).toEqual([
    "0%",
    "<0.1%",
    "99.9%",
    "100%",
  ]);
  expect(percent(0, 0)).toBe("0%");
});

import { expect, test } from "vitest";
import { areaOf, axisTop, layOut } from "./chart.ts";

const sample = (minute, compliant, failed = 0) => ({
  time: new Date(minute * 60_000).toISOString(),
  devices: compliant + failed,
  states: { compliant, failed, pending: 0, conflict: 0, unenrolled: 0 },
});
const trend = (...samples) => layOut({ range: "1h", stepSeconds: 60, samples });

test("the axis ends on a round number that has a whole half", () => {
  expect([0, 1, 3, 9, 12, 101, 100_000].map(axisTop)).toEqual([2, 2, 4, 10, 12, 120, 100_000]);
});

test("a time when the server was down is left blank", () => {
  const { slices } = trend(sample(1, 4), sample(2, 4), sample(100, 4));
  expect(slices.map(({ from, to }) => [from, to])).toEqual([
    [0, 0.01],
    [0.01, 0.02],
    [0.99, 1],
  ]);
});

test("failures are stacked on the compliant devices, and one sample fills the chart", () => {
  const { slices, top } = trend(sample(1, 3, 1));
  expect(areaOf(slices, "compliant", top)).toBe("M0 1V0.25H1V1Z");
  expect(areaOf(slices, "failed", top)).toBe("M0 0.25V0H1V0.25Z");
  expect(areaOf(slices, "pending", top)).toBe("");
});

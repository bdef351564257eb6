import { expect, test } from "vitest";
import { logRetentionOf, readLogRetention } from "./log-retention.ts";

const HOUR = 3_600_000;

test.each([
  ["1h", 1],
  ["7", 168],
  [" 2 D ", 48],
  ["3650d", 87_600],
])("%j is %i hours", (text, hours) => {
  expect(logRetentionOf(text)).toBe(hours * HOUR);
});

test.each(["", "0", "0h", "6m", "-1d", "1.5d", "3651d", "1e3", "30d12h", "never"])(
  "%j is refused",
  (text) => {
    expect(logRetentionOf(text)).toBeUndefined();
  },
);

test("a blank setting means 30 days, and a wrong one is named", () => {
  expect(readLogRetention({ MUSTER_LOG_RETENTION: " " })).toBe(720 * HOUR);
  expect(() => readLogRetention({ MUSTER_LOG_RETENTION: "6m" })).toThrow(/^MUSTER_LOG_RETENTION must be/);
});

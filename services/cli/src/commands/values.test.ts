import { Channel, DeviceState, TraceLevel } from "@muster/model";
import { expect, test } from "vitest";
import { CHANNELS, STATES } from "./devices.ts";
import { LEVELS } from "./logs.ts";
import { duration, lifetime, tagValues, wholeNumber } from "./values.ts";

test("durations take a unit, and are seconds without one", () => {
  expect(["250ms", "1.5s", "90", " 2M ", "1h"].map(duration)).toEqual([
    250, 1500, 90_000, 120_000, 3_600_000,
  ]);
});

test.each(["", "-1s", "soon", "5 weeks", "1constructor", "8d"])("%j is no duration", (text) => {
  expect(() => duration(text)).toThrow();
});

test("a lifetime is from a second to a year", () => {
  expect(["1s", "366d"].map(lifetime)).toEqual([1000, 366 * 86_400_000]);
  expect(() => lifetime("367d")).toThrow("The most is 366d.");
  expect(() => lifetime("0")).toThrow("The least is 1s.");
});

test.each(["", "0", "11", "1.5", "1e1", "0x2"])("%j is no whole number from 1 to 10", (text) => {
  expect(() => wholeNumber(1, 10)(text)).toThrow("from 1 to 10");
});

test.each(["role", "=x", "a..b=x", "role="])("%j is no tag", (text) => {
  expect(() => tagValues(text)).toThrow();
});

test("the filters offer what the model has", () => {
  expect(STATES).toEqual(DeviceState.options);
  expect(CHANNELS).toEqual(Channel.options);
  expect(LEVELS).toEqual(TraceLevel.options);
});

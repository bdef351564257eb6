import { describe, expect, test } from "vitest";
import type { Change } from "../hub/events.ts";
import {
  BUSY_DEVICES,
  BUSY_MS,
  LONGEST_HOLD_MS,
  MAX_HELD_LENGTH,
  QUIET_MS,
  ReportBursts,
} from "./report-bursts.ts";

const report = (id: string, version = 1): Change => [
  "updateTwin",
  id,
  0,
  { version, properties: { reported: { a: 1 } } },
];
const tag = (id: string, version: number): Change => ["updateTwin", id, 0, { version, tags: { a: 1 } }];
const crowd = Array.from({ length: 100 }, (_, n) => report(`d${n}`));
const row = (sequence: number, changes: Change[], length = 1000) => [{ sequence, changes, length }];

const few = Array.from({ length: BUSY_DEVICES - 1 }, (_, n) => report(`early${n}`));

/** One more device makes it busy. */
function nearlyBusy() {
  const bursts = new ReportBursts();
  expect(bursts.pass(row(0, few), 0)).toEqual(few);
  return bursts;
}

function holding() {
  const bursts = nearlyBusy();
  expect(bursts.pass(row(1, crowd), 0)).toEqual([]);
  return bursts;
}

describe("bursts of reports", () => {
  test("are not delayed on a quiet stream", () => {
    const bursts = nearlyBusy();
    expect(bursts.pass(row(1, [...few, ...few]), 1)).toEqual([...few, ...few]);
    expect(bursts.pass(row(2, [report("late")]), 1 + BUSY_MS)).toEqual([report("late")]);
    expect(bursts.firstRow).toBeUndefined();
  });

  test("go out whole when their device falls silent, and pin their first row until then", () => {
    const bursts = holding();
    expect(bursts.pass(row(2, [report("d0", 2)]), QUIET_MS)).toEqual(crowd.slice(1));
    expect(bursts.firstRow).toBe(1);

    expect(bursts.pass([], 2 * QUIET_MS)).toEqual([report("d0"), report("d0", 2)]);
    expect(bursts.firstRow).toBeUndefined();
  });

  test("do not delay any other event, and go out ahead of it", () => {
    expect(holding().pass(row(2, [tag("other", 1), tag("d7", 2)]), 1)).toEqual([
      tag("other", 1),
      report("d7"),
      tag("d7", 2),
    ]);
  });

  test("wait for an event that is on its way, but not for ever", () => {
    const bursts = holding();
    bursts.expect("d0");
    expect(bursts.pass([], LONGEST_HOLD_MS - 1)).toEqual(crowd.slice(1));
    expect(bursts.pass([], LONGEST_HOLD_MS)).toEqual([report("d0")]);
  });

  test("go out early, oldest first, when too much is held", () => {
    expect(nearlyBusy().pass(row(1, crowd, 2 * MAX_HELD_LENGTH), 0)).toEqual(crowd.slice(0, 51));
  });
});

import { expect, test } from "vitest";
import { styleOf } from "../terminal.ts";
import { activityLines, deletedView, deviceLogsView, progressText } from "./logs.ts";

const pipe = styleOf({}, {});
const terminal = styleOf({ isTTY: true, columns: 80 }, { NO_COLOR: "1" });

test("progress moves by quarters in a pipe, and never passes the whole", () => {
  const fetching = (bytes) => ({ step: "fetching", bytes, totalBytes: 1000 });

  expect(progressText(terminal, fetching(499))).toContain("49%");
  expect(progressText(pipe, fetching(499))).toContain("25%");
  expect(progressText(pipe, fetching(1500))).toContain("100%");
});

test("many traces are counted by stage", () => {
  const stages = [...Array(12).fill("tracing"), "waiting"];
  const activities = stages.map((stage, index) => ({ name: `d${index}`, stage }));

  expect(activityLines(pipe, activities)).toEqual(["1 waiting for the device, 12 tracing"]);
});

test("a device's names stay text, and what a job left out is counted", () => {
  const name = "\x1b[2Ja.etl";

  expect(deviceLogsView(pipe, { files: [{ folder: "Net", fileName: name }], omitted: 2 })).toEqual([
    "\t\t\tNet\t\\u001b[2Ja.etl",
    "… and 2 more files",
  ]);
  expect(deletedView(pipe, { deleted: [name], remaining: 3 })).toEqual([
    "Deleted \\u001b[2Ja.etl.",
    "The device has 3 more files; run this again.",
  ]);
});

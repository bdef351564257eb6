import { expect, test } from "vitest";
import { styleOf } from "../terminal.ts";
import { causesView, explanationView } from "./insights.ts";

test.each([true, false])("no text of a device controls the terminal (terminal: %s)", (isTTY) => {
  const x = "\x1b]0;x\x07";
  const style = styleOf({ isTTY }, { NO_COLOR: "1" });
  const item = { kind: "app", key: x, state: "failed", reason: x, profiles: [x] };
  const lines = [
    ...causesView(style, [{ ...item, id: x, devices: 2 }]),
    ...explanationView(style, {
      id: x,
      channel: "twin",
      state: "failed",
      headline: x,
      lastSeenAt: x,
      notes: [x],
      profiles: [{ name: x, because: x, rollout: x }],
      findings: [{ ...item, desired: x, observed: x, why: x, advice: x, jobId: x }],
    }),
  ];
  expect(lines.filter((line) => /(?!\t)\p{Cc}/u.test(line))).toEqual([]);
  expect(lines.join("")).toContain("\\u001b]0;x");
});

import { expect, test } from "vitest";
import { standingOf } from "./standing.ts";

test.each([
  ["backoff", 1, "failed"],
  ["due", 1, "failed"],
  ["sent", 2, "failed"],
  // Drift starts the attempts anew.
  ["due", 0, "pending"],
  ["sent", 1, "pending"],
])("an app with a last failure, in phase %s after %i attempts, counts as %s", (name, attempts, standing) => {
  const record = {
    items: [{ kind: "app", key: "a", want: "w", state: "pending", profiles: ["p"] }],
    apps: { tracks: [{ key: "a", want: "w", attempts, phase: { name }, lastFailure: "it failed" }] },
    twin: { connection: { connected: true } },
    work: {},
  };
  expect(standingOf(record, { profile: "p", revision: 1, stage: 1, at: 0 })).toBe(standing);
});

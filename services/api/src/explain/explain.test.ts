import { expect, test } from "vitest";
import { explain } from "./explain.ts";

const NOW = Date.UTC(2026, 0, 10);
const item = (state, reason?, rest = {}) => ({
  kind: "app",
  key: state,
  state,
  reason,
  profiles: ["p"],
  want: "w",
  ...rest,
});
const mdm = (facts, enrollment = {}) => ({ channel: "mdm", mdm: { facts, enrollment } });

function explained(device, failedJobs = []) {
  const record = {
    id: "one",
    channel: "twin",
    twin: { tags: {}, connection: { connected: true, since: 1 } },
    plan: { profiles: [] },
    apps: { tracks: [] },
    items: [],
    jobs: [],
    work: {},
    ...device,
  };
  const manifest = { profiles: [] };
  return explain({ record, manifest, revisions: [], failedJobs, warnings: [], now: NOW });
}

test("findings come worst first, and a failure names its job", () => {
  const states = ["compliant", "notApplicable", "pending", "accepted", "conflict", "failed"];
  const { headline, findings } = explained({ items: states.map((state) => item(state, "it broke")) }, [
    { id: "other", kind: "app", key: "another" },
    { id: "its", kind: "app", key: "failed" },
  ]);

  expect(headline).toBe("1 of its 6 items has failed.");
  expect(findings.map(({ state }) => state)).toEqual(["failed", "conflict", "pending", "notApplicable"]);
  expect(findings[0]).toMatchObject({ why: "It broke.", jobId: "its" });
  expect(findings[0]).not.toHaveProperty("want");
});

test("a retry says when it comes", () => {
  const { findings } = explained({
    items: [item("pending", "the install failed (attempt 2 of 4)")],
    apps: { tracks: [{ want: "w", phase: { name: "backoff", until: NOW + 8000 } }] },
  });
  expect(findings[0].why).toBe(
    "The install failed (attempt 2 of 4). Muster tries again at 2026-01-10T00:00:08.000Z.",
  );
});

test.each([
  ["deployed; it takes effect after a reboot", "Restart the device."],
  ["for the user to sign in", "Have the enrolled user sign in."],
  ["for the linked enrollment", undefined],
])("waiting, %s", (reason, advice) => {
  expect(explained({ items: [item("waiting", reason)] }).findings[0].advice).toBe(advice);
});

test("an MDM device is never offline, but its silence is noted after a day", () => {
  const notesSince = (lastCheckIn) => explained(mdm({ lastCheckIn })).notes;
  expect(notesSince("2026-01-09T00:00:00Z")).toEqual([]);
  expect(notesSince("2026-01-08T00:00:00Z")).toEqual([expect.stringContaining("has not checked in since")]);
  expect(notesSince(undefined)).toEqual(["It has enrolled, but has never checked in."]);
});

test("an unenrolled device has nothing to put right", () => {
  expect(
    explained({ ...mdm({}, { ended: { at: 0, by: "operator" } }), items: [item("failed")] }),
  ).toMatchObject({
    state: "unenrolled",
    notes: ["An operator ended the enrollment at 1970-01-01T00:00:00.000Z."],
    findings: [],
  });
});

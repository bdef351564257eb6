import { expect, test } from "vitest";
import { styleOf } from "../terminal.ts";
import { planView } from "./plan.ts";
import { profileView } from "./profiles.ts";

const pipe = styleOf({}, {});
const TCPIP = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const DNS = "1C95126E-7EEA-49A9-A3FE-A378B03DDB4D";

test("a plan says that a name is a collector's, and what the query is", () => {
  const lines = [
    { action: "add", key: "?", to: "minimal" },
    { action: "change", key: "Net", from: "started", to: "stopped" },
    { action: "release", key: "Old", from: "started", note: "the collector is stopped" },
  ].map((line) => ({ kind: "collector", profiles: ["p"], devices: 1, examples: ["k1"], ...line }));

  const shown = planView(pipe, { profiles: [], lines, omitted: 0, devices: 1 });

  expect(shown.filter((line) => line.startsWith(" ") && !line.includes("k1"))).toEqual([
    "  + report of other collectors  minimal  [p]",
    "  ~ collector Net  started → stopped  [p]",
    "  - collector Old  started → unmanaged  [p]",
    "      the collector is stopped",
  ]);
});

test("a profile shows each provider of its collectors", () => {
  const file = { logFileSizeLimitMB: 16, traceLogFileMode: "circular" };
  const providers = [
    { guid: DNS, traceLevel: "error", keywords: "", enabled: false },
    { guid: TCPIP, traceLevel: "warning", keywords: "0000000000000010", enabled: true },
  ];
  const collectors = [
    { name: "Net", settings: { ...file, started: true, providers } },
    { name: "Idle", settings: { ...file, started: false, providers: [] } },
    { name: "Theirs" },
  ];

  const shown = profileView(pipe, {
    name: "p",
    revision: 1,
    appliedAt: "2025-01-01T00:00:00.000Z",
    devices: 0,
    states: { compliant: 0, pending: 0, conflict: 0, failed: 0, unenrolled: 0 },
    profile: { priority: 0, target: { kind: "all" }, apps: [], collectors, collectorQuery: "minimal" },
  });

  expect(shown).toEqual(
    expect.arrayContaining([
      "Other collectors\tminimal",
      `Net\tstarted\t16 MB, circular\t${DNS}\tdisabled\tall`,
      `Net\tstarted\t16 MB, circular\t${TCPIP}\twarning\t0x0000000000000010`,
      "Idle\tstopped\t16 MB, circular\t\t\t",
      "Theirs\twatched\t\t\t\t",
    ]),
  );
});

import { expect, test } from "vitest";
import { observationOf } from "./csp.ts";
import { changeFor } from "./decide.ts";

const GUID = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const OTHER = "7DD42A49-5329-4832-8DFD-43D979153A88";

const settings = (more = {}) => ({
  traceLogFileMode: "sequential",
  logFileSizeLimitMB: 4,
  started: true,
  providers: [{ guid: GUID, traceLevel: "verbose", keywords: "00000000000000A0", enabled: true }],
  ...more,
});

/** A number stands for a failed Get. */
function read(more = {}) {
  const nodes = {
    status: "1",
    mode: "1",
    size: "4",
    list: GUID,
    state: "true",
    keywords: "A0",
    level: "5",
    ...more,
  };
  const replies = Object.values(nodes).map((data) =>
    typeof data === "number" ? { status: data, results: [] } : { status: 200, results: [{ uri: "", data }] },
  );
  return observationOf([GUID], replies);
}

const changeAfter = (nodes, wanted = {}) => changeFor(read(nodes).collector, settings(wanted));

test.each([
  { state: "TRUE" },
  { state: " 1\n" },
  { keywords: "0x00000000000000a0" },
  { list: GUID.toLowerCase() },
  { list: `%7B${GUID}%7D` },
  { list: `${GUID}/../Other` },
])("%j is only another spelling, and needs no change", (nodes) => {
  expect(changeAfter(nodes)).toBeUndefined();
});

test("keywords are compared in all 64 bits", () => {
  const providers = [{ guid: GUID, traceLevel: "verbose", keywords: "8000000000000001", enabled: true }];
  expect(changeAfter({ keywords: "8000000000000000" }, { providers })).toMatchObject({ set: [GUID] });
});

test("a provider that is not wanted goes, and so does one that is there only under another name", () => {
  const change = changeAfter({ list: `{${GUID}}/${OTHER}`, state: 404 });
  expect(change).toMatchObject({ step: "write", add: [GUID], remove: [`{${GUID}}`, OTHER] });
});

test("a new mode waits for the trace to stop, and a START waits for the settings", () => {
  expect(changeAfter({ mode: "2" })).toEqual({ step: "stop" });
  expect(changeAfter({ mode: "2", status: "0" })).toMatchObject({ step: "write", file: true });
  expect(changeAfter({ status: "0" })).toEqual({ step: "start" });
});

test.each([500, "", "2"])("a TraceStatus of %j is an error, and not a missing collector", (status) => {
  expect(read({ status }).error.errContext).toContain("TraceStatus");
});

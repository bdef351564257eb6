import { emptyMirror, foldChange } from "@muster/twin";
import { expect, test } from "vitest";
import { verdictOn } from "./verdict.ts";

const GUID = "D198EE7D-C5F1-4F5F-95BE-A2EE6FA45897";
const OTHER = "331C3B3A-2005-44C2-AC5E-77220C37D6B4";
const provider = { traceLevel: "warning", keywords: "0000000000000010", enabled: true };
const settings = {
  traceLogFileMode: "circular",
  logFileSizeLimitMB: 16,
  logFileFolder: "",
  logFileName: "",
  started: true,
  providers: [{ guid: GUID, ...provider }],
};
const details = {
  traceLogFileMode: "sequential",
  logFileSizeLimitMB: 16,
  logFileFolder: "Boot",
  started: true,
  [GUID]: provider,
};

const write = { desired: { windows: { eventTracingCollectors: { Boot: { applyProperties: {} } } } } };
const reported = (value, section = "eventTracingCollectors") => ({
  reported: { windows: { [section]: value } },
});
const status = (state, more = {}) => reported({ lastChange: { state, ...more } });
const begun = (entries) => [status("pending"), reported("refreshing"), reported(entries)];
const cycle = (entries) => [...begun(entries), status("completed")];

function verdictAfter(changes, owned = true) {
  const twin = changes.reduce(
    (mirror, properties) => foldChange(mirror, { version: mirror.version + 1, properties }, 0),
    emptyMirror,
  );
  return verdictOn("Boot", { key: "Boot", owned, proof: { kind: "settings", settings } }, twin);
}

test('the mode, which the client always reports as "sequential", is no drift', () => {
  expect(verdictAfter([write, ...cycle({ Boot: details })])).toEqual({ kind: "met" });
});

test("the documents' section and spellings are read too", () => {
  const loose = {
    logFileSizeLimitMB: "16",
    started: "yes",
    [`{${GUID.toLowerCase()}}`]: { ...provider, keywords: "0x10" },
  };
  expect(verdictAfter([write, reported({ boot: loose }, "eventTracingLogs")])).toEqual({ kind: "met" });
});

test("a report that is unfinished, or began before the write, is no answer", () => {
  expect(verdictAfter([write, ...begun({ Boot: details })])).toEqual({ kind: "silent" });
  expect(verdictAfter([...begun({ Boot: details }), write, status("completed")])).toEqual({ kind: "silent" });
});

test.each([
  [{ started: false }, "it stopped, not started"],
  [{ logFileSizeLimitMB: 4 }, "logFileSizeLimitMB 4, not 16"],
  [{ logFileFolder: "Else" }, 'logFileFolder "Else", not "Boot"'],
  [{ [GUID]: null }, `provider ${GUID} missing`],
  [{ [GUID]: { ...provider, enabled: false } }, `provider ${GUID} disabled`],
  [{ [GUID]: { ...provider, traceLevel: "error" } }, 'traceLevel "error", not "warning"'],
  [{ [GUID]: { ...provider, keywords: "" } }, 'keywords ""'],
  [{ [OTHER]: provider }, `provider ${OTHER} enabled`],
])("%j is a difference", (change, text) => {
  expect(verdictAfter([write, ...cycle({ Boot: { ...details, ...change } })]).failure.errContext).toContain(
    text,
  );
});

test("a leftover provider does not count against someone else's entry", () => {
  expect(verdictAfter([write, ...cycle({ Boot: { ...details, [OTHER]: provider } })], false)).toEqual({
    kind: "met",
  });
});

test("the entries of a failed section are stale, and prove nothing", () => {
  const failed = [status("pending"), status("failed", { errCode: -2147024809, errContext: "no" })];
  expect(verdictAfter([...cycle({ Boot: details }), write, ...failed])).toMatchObject({
    source: "section",
    failure: { errContext: "the device failed to apply its collectors (0x80070057): no" },
  });
});

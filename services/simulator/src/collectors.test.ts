import { describe, expect, test } from "vitest";
import { TestRig } from "./test-rig.ts";
import { traceBytes, traceChunks } from "./trace.ts";

const GUID = "D198EE7D-C5F1-4F5F-95BE-A2EE6FA45897";
const PROVIDER = { type: "provider", traceLevel: "verbose", keywords: "", enabled: true };
const SETTINGS = {
  traceLogFileMode: "circular",
  logFileSizeLimitMB: 1,
  logFileFolder: "",
  logFileName: "",
  started: true,
  [GUID]: PROVIDER,
};

const entry = (settings = {}) => ({ reportProperties: "yes", applyProperties: { ...SETTINGS, ...settings } });
const change = (rig, applyProperties) => rig.desire({ eventTracingCollectors: { A: { applyProperties } } });

async function started(section, options = {}) {
  const rig = new TestRig({}, options);
  await rig.start({ eventTracingCollectors: section });
  return rig;
}

test("any range of a trace has the bytes of the whole", () => {
  const trace = { seed: "s", size: 70_001, providers: [] };
  const whole = traceBytes(trace);
  expect(whole.length).toBe(70_001);
  expect(Buffer.concat([...traceChunks(trace, 7, 99_999)]).equals(whole.subarray(7))).toBe(true);
  expect(traceBytes({ ...trace, seed: "t" }, 0, 16)).not.toEqual(whole.subarray(0, 16));
});

describe("the real client", () => {
  const section = (rig) => rig.reported.windows.eventTracingCollectors;

  test("reports in six patches, with the mode always sequential", async () => {
    const rig = await started({ A: entry({ junk: PROVIDER }) });
    expect(rig.patches).toHaveLength(6);
    expect(section(rig)).toEqual({
      A: { ...SETTINGS, traceLogFileMode: "sequential", logFileFolder: "A" },
      lastChange: { time: expect.any(String), state: "completed" },
    });
    expect(rig.device.collectors()).toMatchObject([{ traceLogFileMode: "circular" }]);
  });

  test("writes a file only when it stops a running collector, within the limit of the start", async () => {
    const rig = await started({ A: entry({ started: false }) }, { traceSize: 5_000_000 });
    await change(rig, { started: true });
    expect(rig.device.files()).toEqual([]);

    await change(rig, { started: false, logFileSizeLimitMB: 9 });
    expect(rig.device.files()).toMatchObject([
      {
        folder: "A",
        fileName: expect.stringMatching(/^A_\d{4}(_\d\d){5}\.etl$/),
        trace: { size: 1024 * 1024, providers: [GUID] },
      },
    ]);
  });

  test("overwrites a named file with new bytes, and leaves none for a trace that others stopped", async () => {
    const rig = await started({ A: entry({ logFileName: "a.etl" }) });
    const seeds = [];
    for (const local of [false, false, true]) {
      await change(rig, { started: true });
      if (local) rig.device.stopCollector("A");
      await change(rig, { started: false });
      seeds.push(...rig.device.files().map(({ trace }) => trace.seed.slice(-1)));
    }
    expect(seeds).toEqual(["1", "2", "2"]);
  });

  test.each([
    ["applyProperties no", { applyProperties: "no" }],
    ["no size limit", entry({ logFileSizeLimitMB: null })],
    ["a folder with dots", entry({ logFileFolder: "a..b" })],
    ["an unknown level", entry({ [GUID]: { ...PROVIDER, traceLevel: "Verbose" } })],
  ])("fails the whole section for %s", async (_, A) => {
    const rig = await started({ A, B: entry() });
    expect(section(rig)).toEqual({ lastChange: expect.objectContaining({ state: "failed" }) });
    expect(rig.device.collectors().filter((collector) => collector.started)).toEqual([]);
  });

  test("enforces a deleted entry until it reconnects, and never drops a provider", async () => {
    const rig = await started({ A: entry() });
    await change(rig, { [GUID]: null });
    rig.device.stopCollector("A");
    await rig.desire({ eventTracingCollectors: { A: null, "?": "none" } });
    expect(section(rig).A.started).toBe(true);

    rig.device.stopCollector("A");
    await rig.start({});
    expect(section(rig).A).toMatchObject({ started: false, [GUID]: PROVIDER });
  });

  test.each([
    [null, ""],
    ["none", undefined],
    ["detailed", expect.objectContaining({ started: true })],
  ])('"?" of %s covers only collectors that are not desired', async (level, expected) => {
    const quiet = { ...entry(), reportProperties: "no" };
    const rig = await started({ A: quiet, B: quiet });
    await rig.device.stop();
    await rig.start({ eventTracingCollectors: { A: null, "?": level } });
    expect([section(rig).A, section(rig).B]).toEqual([expected, undefined]);
  });
});

test("the documents' client reports eventTracingLogs, and takes the default limit and a plain no", async () => {
  const rig = await started({ A: entry({ logFileSizeLimitMB: null }) }, { behaviour: "documents" });
  await change(rig, "no");
  const { logFileName: _, ...documented } = SETTINGS;
  expect(rig.reported.windows).toEqual({
    eventTracingLogs: { A: { ...documented, logFileSizeLimitMB: "4", logFileFolder: "A" } },
  });

  await rig.desire({ eventTracingCollectors: { A: null, "?": "minimal" } });
  expect(rig.reported.windows).toEqual({ eventTracingLogs: { A: "" } });
});

import { expect, test } from "vitest";
import {
  COLLECTORS,
  collector,
  KERNEL,
  MINUTE,
  NETWORK,
  provider,
  startMdmLogs,
  withDiag,
} from "./mdm-logs-rig.ts";

const DAY = 1440 * MINUTE;

test("a collector is made, set and started in one check-in, and then costs no job and no Exec", async () => {
  const providers = [
    provider(KERNEL, { traceLevel: "warning", keywords: "8000000000000010" }),
    provider(NETWORK, { enabled: false }),
  ];
  const rig = await withDiag({}, { traceLogFileMode: "circular", providers });

  expect(rig.onDevice("Diag")).toMatchObject({
    started: true,
    traceLogFileMode: 2,
    logFileSizeLimitMB: 8,
    providers: {
      [KERNEL]: { traceLevel: 3, keywords: "8000000000000010", enabled: true },
      [NETWORK]: { traceLevel: 5, keywords: "0", enabled: false },
    },
  });
  expect(await rig.item("Diag")).toMatchObject({ state: "compliant", observed: "started, 1 provider, 8 MB" });

  rig.skip(DAY);
  await rig.checkIn();
  expect(await rig.collectorJobs()).toMatchObject([
    { cause: "profile", attempts: 1, status: { state: "completed" } },
  ]);
  expect(rig.device.execs).toHaveLength(1);
});

test("providers change while the trace runs, and a new size limit restarts it", async () => {
  const rig = await withDiag();
  await rig.want([collector("Diag", { providers: [provider(NETWORK)] })]);
  await rig.checkIn();
  expect([Object.keys(rig.onDevice("Diag").providers), rig.device.traces]).toEqual([[NETWORK], []]);

  await rig.want([collector("Diag", { providers: [provider(NETWORK)], logFileSizeLimitMB: 16 })]);
  await rig.checkIn();
  expect(rig.onDevice("Diag")).toMatchObject({ started: true, logFileSizeLimitMB: 16 });
  expect(rig.device.traces).toHaveLength(1);
});

test("drift is repaired at the daily check, and at once by a sync", async () => {
  const rig = await withDiag();
  rig.device.reboot();
  await rig.checkIn();
  expect(rig.onDevice("Diag").started).toBe(false);

  rig.skip(DAY);
  await rig.checkIn();
  expect(rig.onDevice("Diag").started).toBe(true);

  rig.device.set(`${COLLECTORS}/Diag/Providers/${KERNEL}/TraceLevel`, 1);
  expect((await rig.run({ type: "sync" })).status.state).toBe("completed");
  expect(rig.onDevice("Diag").providers[KERNEL].traceLevel).toBe(5);
  expect((await rig.collectorJobs()).map(({ cause }) => cause)).toEqual(["profile", "drift", "drift"]);
});

test("a collector that is no longer wanted is stopped and keeps its file; a watched one is left alone", async () => {
  const rig = await startMdmLogs();
  await rig.want([collector("Diag"), collector("Net")]);
  await rig.checkIn();
  await rig.want([{ name: "Net", reportProperties: true }]);
  await rig.checkIn();

  expect(rig.onDevice("Diag")).toMatchObject({ started: false, trace: { size: 100_000 } });
  expect(await rig.item("Diag")).toBeUndefined();
  expect(await rig.item("Net")).toMatchObject({ state: "compliant", observed: "started, 1 provider, 8 MB" });

  await rig.want([]);
  await rig.checkIn();
  expect([rig.onDevice("Net").started, await rig.item("Net")]).toEqual([true, undefined]);
});

test("profiles that disagree change nothing", async () => {
  const rig = await startMdmLogs();
  await rig.want([collector("Diag")], [collector("diag", { started: false })]);
  await rig.checkIn();
  expect([(await rig.item("Diag")).state, rig.device.collectors()]).toEqual(["conflict", []]);
});

test("an entry in the twin is carried out, and a malformed one fails by itself", async () => {
  const rig = await startMdmLogs();
  const applyProperties = { started: true, [KERNEL]: { type: "provider", enabled: true } };
  const desired = { Diag: { applyProperties }, Bad: { applyProperties: { logFileSizeLimitMB: 0 } } };
  await rig.change((record) => ({
    ...record,
    twin: { ...record.twin, tracing: { ...record.twin.tracing, desired } },
  }));
  await rig.checkIn();

  expect(rig.device.collectors()).toMatchObject([{ name: "Diag", started: true }]);
  expect(await rig.item("Bad")).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("logFileSizeLimitMB"),
  });
  expect(await rig.collectorJobs()).toMatchObject([{ key: "Diag", cause: "twin" }]);
});

test.each([
  [`${COLLECTORS}/Diag/LogFileSizeLimitMB`, 500, /Replace of Diag\/LogFileSizeLimitMB answered 500/],
  [`${COLLECTORS}/Diag/TraceControl`, 500, /Exec START of Diag\/TraceControl answered 500/],
])(
  "a refusal of %s fails the item with its cause, and the next check-in tries again",
  async (uri, status, reason) => {
    const rig = await withDiag({ faults: { statusFor: { [uri]: status } } });
    expect(await rig.item("Diag")).toMatchObject({ state: "failed", reason: expect.stringMatching(reason) });

    rig.device.faults.statusFor = {};
    await rig.checkIn();
    expect([(await rig.item("Diag")).state, rig.onDevice("Diag").started]).toEqual(["compliant", true]);
  },
);

test("a device without the CSP is not applicable", async () => {
  const rig = await withDiag({ faults: { statusFor: { [`${COLLECTORS}/Diag`]: 404 } } }, { providers: [] });
  expect(await rig.item("Diag")).toMatchObject({
    state: "notApplicable",
    reason: expect.stringContaining("lacks"),
  });
});

test.each([3, 5])(
  "a check-in that breaks at message %i still starts the trace only once",
  async (messages) => {
    const rig = await startMdmLogs();
    await rig.want([collector("Diag")]);
    rig.device.faults.breakAfter = { messages, delivered: false };
    await expect(rig.checkIn()).rejects.toThrow(/broke/);
    await rig.checkIn();
    expect([(await rig.item("Diag")).state, rig.device.execs.length]).toEqual(["compliant", 1]);
  },
);

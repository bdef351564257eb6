import { findLog } from "@muster/fleet";
import { NoUploadsError } from "@muster/ports";
import { traceSha256 } from "@muster/simulator";
import { expect, test } from "vitest";
import {
  CAPTURE,
  COLLECT,
  COLLECTORS,
  collector,
  failure,
  KERNEL,
  MINUTE,
  POLL_INTERVAL,
  startMdmLogs,
  withDiag,
} from "./mdm-logs-rig.ts";

test("a capture traces for its time, is fetched, and leaves the device as it was", async () => {
  const rig = await startMdmLogs();
  const interval = rig.device.get(POLL_INTERVAL);
  const id = await rig.command(CAPTURE);
  await rig.checkIn();
  rig.skip(4 * MINUTE);
  await rig.checkIn();
  expect((await rig.job(id)).progress.step).toBe("tracing");
  expect([rig.onDevice("MusterCapture").started, rig.device.get(POLL_INTERVAL)]).toEqual([true, "1"]);

  rig.skip(MINUTE);
  const job = await rig.finish(id);
  const [trace] = rig.device.traces;
  await rig.expectKept(job, trace);
  expect(job.result).toMatchObject({ sha256: traceSha256(trace), fileName: `${id}.etl`, deleted: true });
  expect(trace.providers).toEqual([KERNEL]);
  expect([rig.device.collectors(), rig.device.get(POLL_INTERVAL)]).toEqual([[], interval]);
});

test("a capture whose device stays away is stopped at its return, and its file can still be collected", async () => {
  const rig = await startMdmLogs();
  const id = await rig.command({ ...CAPTURE, expiresInSeconds: 60 });
  await rig.checkIn();
  rig.skip(7 * MINUTE);
  await rig.work();
  expect(await rig.job(id)).toMatchObject(failure(/expired.*offline.*--collector MusterCapture/));

  await rig.checkIn();
  expect([rig.onDevice("MusterCapture").started, (await rig.record()).items]).toEqual([false, []]);
  await rig.expectKept(await rig.run({ ...COLLECT, collector: "MusterCapture" }), rig.device.traces[0]);
});

test("a capture that fails points to its trace only if the device has one", async () => {
  const brief = async (rig) => {
    const id = await rig.command({ ...CAPTURE, seconds: 1 });
    await rig.checkIn();
    rig.skip(1000);
    return rig.finish(id);
  };
  expect(await brief(await startMdmLogs({ traceSize: 0 }))).toMatchObject(failure(/is empty$/));

  const rig = await startMdmLogs();
  rig.aroundUploads = () => Promise.reject(new NoUploadsError("none"));
  expect(await brief(rig)).toMatchObject(failure(/no storage account.*--collector MusterCapture/));
  expect(rig.onDevice("MusterCapture").trace).toEqual(rig.device.traces[0]);
});

test("a device with a push channel is woken for each step of a capture, and keeps its poll schedule", async () => {
  const rig = await startMdmLogs({}, { push: { pfn: "Acme.Push_8wekyb3d8bbwe" } });
  await rig.want([]);
  await rig.checkIn();
  const interval = rig.device.get(POLL_INTERVAL);

  const id = await rig.command({ ...CAPTURE, seconds: 3600 });
  const wakes = [];
  // The device never polls.
  for (let minute = 0; minute < 70; minute++) {
    if (rig.pushes.splice(0).length > 0) {
      wakes.push([minute, (await rig.job(id)).progress?.step]);
      await rig.device.wake();
      await rig.work();
      expect(rig.device.get(POLL_INTERVAL)).toBe(interval);
    }
    rig.skip(MINUTE);
    await rig.work();
  }

  expect(wakes).toEqual([
    [0, undefined],
    [60, "stopping"],
    [61, "cleaning"],
  ]);
  await rig.expectKept(await rig.job(id), rig.device.traces[0]);
  expect(rig.device.collectors()).toEqual([]);
});

test("a running collector is stopped for the download, and starts again only once the trace is kept", async () => {
  const rig = await withDiag();
  const id = await rig.command(COLLECT);
  await rig.device.checkIn();
  rig.aroundUploads = () => Promise.reject(new Error("storage is down"));
  await expect(rig.command({ type: "sync" })).rejects.toThrow("storage is down");
  await rig.device.checkIn();
  expect([(await rig.job(id)).progress.step, rig.onDevice("Diag").started]).toEqual(["checking", false]);

  rig.aroundUploads = (_method, _args, call) => call();
  await rig.expectKept(await rig.finish(id), rig.device.traces[0]);
  await rig.checkIn();
  expect(rig.onDevice("Diag").started).toBe(true);
});

test("collecting is not drift", async () => {
  const rig = await withDiag();
  const job = await rig.run(COLLECT);
  await rig.expectKept(job, rig.device.traces[0]);
  await rig.checkIn();
  expect([job.result.deleted, rig.onDevice("Diag").started]).toEqual([false, true]);
  expect(await rig.collectorJobs()).toHaveLength(1);
});

test("a part that changed in storage fails the job, and the device keeps its file", async () => {
  const rig = await withDiag();
  await rig.want([]);
  rig.aroundUploads = (method, args, call) => {
    if (method === "write") args[2][7] ^= 1;
    return call();
  };
  const job = await rig.run({ ...COLLECT, delete: true });
  await rig.checkIn();
  expect(job).toMatchObject(failure(/damaged in storage/));
  expect([await findLog(rig.ports.store, job.id), rig.onDevice("Diag").trace.size]).toEqual([
    undefined,
    100_000,
  ]);
});

test("a file newer than the kept one is not deleted", async () => {
  const rig = await withDiag();
  const id = await rig.command({ ...COLLECT, delete: true });
  await rig.checkIn();
  await rig.want([]);
  rig.device.controlCollector("Diag", "START");
  rig.device.controlCollector("Diag", "STOP");

  expect((await rig.finish(id)).result).toMatchObject({
    deleted: false,
    sha256: traceSha256(rig.device.traces[0]),
  });
  expect(rig.onDevice("Diag").trace).toEqual(rig.device.traces[1]);
});

test("without an account for uploads the job fails, and the check-in goes on", async () => {
  const rig = await withDiag();
  rig.aroundUploads = () => Promise.reject(new NoUploadsError("none"));
  expect(await rig.run(COLLECT)).toMatchObject(failure(/no storage account for uploads/));
  expect(rig.onDevice("Diag").started).toBe(true);
});

test("a missing collector, a missing trace, an empty one and somebody else's running one each fail", async () => {
  const rig = await withDiag({ traceSize: 0 }, { started: false });
  expect(await rig.run({ ...COLLECT, collector: "Other" })).toMatchObject(failure(/no collector Other/));
  expect(await rig.run(COLLECT)).toMatchObject(failure(/has not run/));

  await rig.want([{ name: "Diag", reportProperties: true }]);
  rig.device.controlCollector("Diag", "START");
  expect(await rig.run(COLLECT)).toMatchObject(failure(/stops only a collector that it manages/));

  rig.device.controlCollector("Diag", "STOP");
  expect(await rig.run(COLLECT)).toMatchObject(failure(/is empty/));
  expect(await rig.run({ type: "deleteLog", collector: "Diag" })).toMatchObject(failure(/only watched/));
});

test("a listing shows what runs or has a file, and a delete takes the file but keeps a wanted collector", async () => {
  const rig = await withDiag();
  await rig.want([
    collector("Diag", { started: false }),
    collector("Net"),
    collector("Idle", { started: false }),
  ]);
  await rig.checkIn();
  rig.device.set(`${COLLECTORS}/odd name/TraceLogFileMode`, 1);

  expect((await rig.run({ type: "listLogs" })).result).toEqual({
    files: [
      { collector: "Diag", fileName: "Diag.etl", running: false, size: 102_400 },
      { collector: "Net", fileName: "Net.etl", running: true },
    ],
    omitted: 1,
  });
  expect((await rig.run({ type: "deleteLog", collector: "Net" })).result).toEqual({ deleted: [] });
  expect((await rig.run({ type: "deleteLog", collector: "diag" })).result).toEqual({ deleted: ["Diag.etl"] });
  expect(rig.onDevice("Diag")).toMatchObject({ logFileSizeLimitMB: 8, trace: undefined });
});

test("a command to an offline device waits, then expires with that cause", async () => {
  const rig = await withDiag();
  rig.skip(1000);
  const ids = [await rig.command({ ...COLLECT, expiresInSeconds: 600 })];
  ids.push(await rig.command({ type: "listLogs", expiresInSeconds: 600 }));

  rig.skip(9 * MINUTE);
  await rig.work();
  expect((await rig.job(ids[0])).status.state).toBe("pending");

  rig.skip(2 * MINUTE);
  await rig.work();
  for (const id of ids)
    expect(await rig.job(id)).toMatchObject(failure(/expired before the device checked in.*offline/));
  await rig.checkIn();
  expect(rig.device.traces).toEqual([]);
});

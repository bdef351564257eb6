import { traceSha256 } from "@muster/simulator";
import { describe, expect, test } from "vitest";
import { eventually } from "./fleet.ts";
import { CAPTURE, COLLECT, startLogRig, TCPIP } from "./twin-logs-rig.ts";

const failed = (text) => ({ state: "failed", errContext: expect.stringContaining(text) });

describe.each([
  ["the real client's text", { looseReplies: "text" }],
  ["the real client's text made an object", { looseReplies: "object" }],
  ["the documents", { behaviour: "documents" }],
])("with replies as in %s", (_name, options) => {
  test("a file is listed, fetched and deleted", async () => {
    const { device, run, storedSha256, fileNames, fleet } = await startLogRig(options);
    const [old, newest] = ["Net_2026_9_30_23_0_0.etl", "Net_2026_10_01_00_00_00.etl"];
    const sha256 = traceSha256(device.addFile("Net", newest));
    device.addFile("Net", old);
    device.addFile("Net", "notes.txt");

    expect((await run({ type: "listLogs" })).result.files).toEqual([
      { collector: "Net", folder: "Net", fileName: newest },
      { collector: "Net", folder: "Net", fileName: old },
      { folder: "Net", fileName: "notes.txt" },
    ]);

    const { id, result } = await run({ type: "collectLogs", collector: "Net" });
    expect(result).toEqual({
      logId: id,
      collector: "Net",
      fileName: newest,
      size: 2000,
      sha256,
      deleted: false,
    });
    expect(await storedSha256(id)).toBe(sha256);
    await eventually(async () => expect(await fleet.uploads.inboxes(10)).toEqual([]));

    expect((await run({ type: "deleteLog", collector: "Net" })).result).toEqual({ deleted: [old, newest] });
    expect(fileNames()).toEqual(["notes.txt"]);
  });

  test("a file that the device lacks fails the job, and nothing is kept or deleted", async () => {
    const { run, kept, called } = await startLogRig(options);

    const { status } = await run({ ...COLLECT, delete: true });

    expect(status).toMatchObject(
      failed(options.behaviour ? "the file was not found" : "a.etl arrived empty"),
    );
    expect([await kept(), called("deleteDMFile")]).toEqual([[], []]);
  });
});

describe("a capture", () => {
  test.each(["real", "documents"])(
    "traces, fetches and cleans up on a %s device, twice",
    async (behaviour) => {
      const { device, capture, storedSha256, fileNames } = await startLogRig({ behaviour });

      for (const index of [0, 1]) {
        const { id, result, status } = await capture();
        const trace = device.traces[index];

        expect(status).toMatchObject({ state: "completed" });
        expect(trace.providers).toEqual([TCPIP]);
        expect(result).toMatchObject({ fileName: `${id}.etl`, sha256: traceSha256(trace), deleted: true });
        expect(await storedSha256(id)).toBe(result.sha256);
        expect(fileNames()).toEqual([]);
        expect(device.collectors()).toMatchObject([{ name: "MusterCapture", started: false }]);
      }
    },
  );

  test("gets its trace even where the hub refuses every reply", async () => {
    const { device, capture, run, fileNames } = await startLogRig({ looseReplies: "refused" });

    expect((await capture()).result).toMatchObject({ sha256: traceSha256(device.traces[0]) });
    expect(fileNames()).toEqual([]);
    expect((await run({ type: "listLogs" })).status).toMatchObject(
      failed("can still be collected by its name"),
    );
  });

  test("has a message of its own for its end, however far off", async () => {
    const { fleet, send } = await startLogRig();
    await send({ ...CAPTURE, seconds: 7200 });

    const timers = () =>
      fleet.calls.filter(({ method, args }) => method === "queues.send" && args[2] > 3600_000);
    await eventually(() =>
      expect(timers()).toMatchObject([{ args: ["logfiles", { key: "d" }, expect.any(Number)] }]),
    );
    expect(timers()[0].args[2]).toBeLessThanOrEqual(7200_000);
  });

  test("fails when the device cannot start the collector", async () => {
    const { run, called } = await startLogRig({ faults: { failCollectors: Infinity } });

    expect((await run(CAPTURE)).status).toMatchObject(failed("could not start collector MusterCapture"));
    expect(called("uploadDMFile")).toEqual([]);
  });

  test("that expires while its device is away is stopped when the device returns, and says where its trace is", async () => {
    const { device, fleet, send, reaches, ended, run, fileNames } = await startLogRig();
    const job = await send({ ...CAPTURE, expiresInSeconds: 300 });
    await reaches(job, "tracing");
    await device.stop();
    await fleet.quiet();

    const { status } = await ended(job, 300_000);
    expect(status).toMatchObject(failed("expired while the device was offline"));
    await device.start();
    await eventually(() => expect(device.collectors()).toMatchObject([{ started: false }]));

    const [, collector, fileName] = /--collector (\w+) --file ([\w.-]+)/.exec(status.errContext);
    const { result } = await run({ type: "collectLogs", collector, fileName, delete: true });
    expect([result.sha256, fileNames()]).toEqual([traceSha256(device.traces[0]), []]);
  });
});

test.each(["", "net.etl"])(
  "a profile's running collector with logFileName %j is stopped for its file, and runs again",
  async (logFileName) => {
    const { device, fleet, run, fileNames } = await startLogRig();
    await fleet.apply({ name: "p", collectors: { Net: { logFileName, providers: [TCPIP] } } });
    await eventually(async () => expect((await fleet.item("d", "Net"))?.state).toBe("compliant"));
    // The device's clock was once ahead.
    const stale = "Net_2999_01_01_00_00_00.etl";
    device.addFile("Net", stale);

    const { result } = await run({ type: "collectLogs", collector: "Net", delete: true });

    expect(result).toMatchObject({ sha256: traceSha256(device.traces[1]), deleted: true });
    expect(fileNames()).toEqual([stale]);
    await eventually(() => expect(device.collectors()).toMatchObject([{ name: "Net", started: true }]));
  },
);

describe("an upload", () => {
  test("that is cut is asked for again", async () => {
    const { device, run } = await startLogRig({ faults: { cutUploads: 1 } });
    const sha256 = traceSha256(device.addFile("Net", "a.etl"));

    expect(await run(COLLECT, 1000)).toMatchObject({ attempts: 2, result: { sha256 } });
  });

  test("that is always cut fails with the device's error, and its file stays", async () => {
    const { device, run, fileNames, kept } = await startLogRig({ faults: { cutUploads: Infinity } });
    device.addFile("Net", "a.etl");

    const { status } = await run({ ...COLLECT, delete: true }, 5000);

    expect(status).toMatchObject(failed("in 5 tries"));
    expect(status).toMatchObject(failed("the connection was cut"));
    expect([fileNames(), await kept()]).toEqual([["a.etl"], []]);
  });

  test("that is cut without a word is asked for again when its credential has run out", async () => {
    const { device, send, ended, fleet } = await startLogRig({
      behaviour: "documents",
      faults: { cutUploads: 1 },
    });
    const sha256 = traceSha256(device.addFile("Net", "a.etl"));
    const job = await send(COLLECT);
    await eventually(() => expect(device.faults.cutUploads).toBe(0));

    await fleet.skip(15 * 60_000);

    expect(await ended(job, 1000)).toMatchObject({ attempts: 2, result: { sha256 } });
  });

  test("leaves the device's file alone until the trace is on record", async () => {
    const { device, fleet, send, ended, called, fileNames } = await startLogRig();
    device.addFile("Net", "a.etl");
    fleet.faults.around = (name, _args, call) =>
      name === "uploads.read" ? Promise.reject(new Error("storage is down")) : call();

    const job = await send({ ...COLLECT, delete: true });
    await eventually(async () => {
      await fleet.skip(1000);
      expect(fleet.count("uploads.read")).toBeGreaterThan(1);
    });
    expect(called("deleteDMFile")).toEqual([]);

    fleet.faults.around = (_name, _args, call) => call();
    expect((await ended(job, 1000)).result).toMatchObject({ deleted: true });
    expect([fileNames(), called("uploadDMFile").length]).toEqual([[], 1]);
  });

  test("has a short-lived credential for an inbox of its own, which no job shows", async () => {
    const uploads = ({ connectionString, container }) =>
      Promise.reject(new Error(`cannot reach ${container} with ${connectionString}`));
    const { run, called, fleet } = await startLogRig({ uploads });

    const job = await run(COLLECT, 5000);

    const [{ connectionString, container }] = called("uploadDMFile");
    const signature = new URLSearchParams(connectionString.split("SharedAccessSignature=")[1]);
    expect(signature.get("sp")).toBe("w");
    expect(Date.parse(signature.get("se")) - fleet.ports.now()).toBeLessThanOrEqual(15 * 60_000 + 1000);
    expect(job.status).toMatchObject(failed("cannot reach [inbox]"));
    const shown = JSON.stringify([job, await fleet.client.device("d")]);
    expect(shown).not.toContain(container);
    expect(shown).not.toContain(signature.get("sig").slice(0, 8));
  });
});

test("a delete that the client calls a success is checked", async () => {
  const { device, run } = await startLogRig({ faults: { failDeletes: Infinity } });
  device.addFile("Net", "a.etl");

  expect(await run({ ...COLLECT, delete: true })).toMatchObject({
    status: { state: "completed" },
    result: { size: 2000, deleted: false },
  });
  expect((await run({ ...COLLECT, type: "deleteLog" })).status).toMatchObject(failed("still has Net\\a.etl"));
});

test("no name that leaves its folder reaches a device, from an operator, the device or its twin", async () => {
  const { device, fleet, run, send } = await startLogRig({ looseReplies: "object" });
  device.addFile("..", "up.etl");
  device.addFile("Net", "..\\Net_2999_01_01_00_00_00.etl");
  device.addFile("Net", "Net_2026_01_01_00_00_00.etl:stream");
  device.addFile("Net", "a.etl");

  for (const names of [{ folder: ".." }, { fileName: "..\\SAM" }, { fileName: "a/b" }, { folder: "C:" }]) {
    await expect(send({ ...COLLECT, ...names })).rejects.toMatchObject({ problem: { status: 400 } });
  }
  expect((await run({ type: "listLogs" })).result).toEqual({
    files: [{ folder: "Net", fileName: "a.etl" }],
    omitted: 3,
  });
  expect((await run({ type: "collectLogs", collector: "Net" })).result.fileName).toBe("a.etl");
  expect((await run({ type: "deleteLog", collector: "Net" })).result).toEqual({ deleted: ["a.etl"] });

  const applyProperties = {
    traceLogFileMode: "sequential",
    logFileSizeLimitMB: 4,
    logFileFolder: "C:",
    logFileName: "",
    started: false,
  };
  await fleet.patch("d", {
    eventTracingCollectors: { Theirs: { reportProperties: "yes", applyProperties } },
  });
  await fleet.quiet();
  expect((await run({ type: "collectLogs", collector: "Theirs" })).status).toMatchObject(
    failed("not a plain folder name"),
  );
  expect(device.escapes).toEqual([]);
});

describe("commands to an offline device", () => {
  test("wait, and run in their order when it connects", async () => {
    const { device, fleet, send, ended } = await startLogRig({ offline: true });
    device.addFile("Net", "a.etl");
    const jobs = [await send({ ...COLLECT, delete: true }), await send({ type: "listLogs" })];
    await eventually(() => expect(fleet.count("hub.invokeMethod")).toBeGreaterThan(0));
    await fleet.skip(30 * 60_000);

    await device.start();

    expect(await ended(jobs[0])).toMatchObject({ attempts: 1, result: { size: 2000, deleted: true } });
    expect((await ended(jobs[1])).result).toEqual({ files: [] });
  });

  test.each([CAPTURE, COLLECT, { type: "listLogs" }, { ...COLLECT, type: "deleteLog" }])(
    "expire with that cause: $type",
    async (command) => {
      const { fleet, send, ended } = await startLogRig({ offline: true });
      const job = await send({ ...command, expiresInSeconds: 3600 });

      await fleet.skip(3000_000);
      expect((await fleet.client.job(job.id)).status.state).toBe("pending");

      await fleet.skip(600_000);
      expect((await ended(job, 60_000)).status).toMatchObject({
        state: "failed",
        errContext: "the command expired while the device was offline",
      });
    },
  );
});

import { beforeEach, expect, test } from "vitest";
import { traceBytes } from "../../trace.ts";
import { ConnectionError } from "../errors.ts";
import { command, TestServer } from "../test-server.ts";

const COLLECTORS = "./Vendor/MSFT/DiagnosticLog/EtwLog/Collectors";
const A = `${COLLECTORS}/A`;
const GUID = "D198EE7D-C5F1-4F5F-95BE-A2EE6FA45897";
const PROVIDER = `${A}/Providers/${GUID}`;
const FILE = "./Vendor/MSFT/DiagnosticLog/FileDownload/DMChannel/A";

const [add, replace, get, remove, exec] = ["Add", "Replace", "Get", "Delete", "Exec"].map(
  (verb) => (uri, data) => command(verb, uri, data),
);
const [START, STOP] = ["START", "STOP"].map((word) => exec(`${A}/TraceControl`, word));

let server;
let device;
const run = (...commands) => server.statuses(device, ...commands);
const values = () => server.results().map(({ value }) => value);

beforeEach(async () => {
  server = new TestServer();
  device = await server.enrolled({ traceSize: 10_000 });
  await run(add(A), add(PROVIDER));
});

test("StructData gives a collector with the defaults of the DDF", async () => {
  await run(get(`${COLLECTORS}?list=StructData`));
  expect(server.results().map(({ uri, value }) => `${uri.slice(COLLECTORS.length)}=${value}`)).toEqual([
    "=",
    "/A=",
    "/A/TraceStatus=0",
    "/A/TraceLogFileMode=1",
    "/A/TraceControl=TraceControl",
    "/A/LogFileSizeLimitMB=4",
    "/A/Providers=",
    `/A/Providers/${GUID}=`,
    `/A/Providers/${GUID}/Keywords=0`,
    `/A/Providers/${GUID}/TraceLevel=5`,
    `/A/Providers/${GUID}/State=true`,
  ]);
});

test.each([
  [add(A), 418],
  [add(`${A}/Providers/name`), 400],
  [add(`${A}/LogFileSizeLimitMB`, 8), 405],
  [replace(`${A}/LogFileSizeLimitMB`, 2049), 400],
  [replace(`${PROVIDER}/Keywords`, "0x10"), 400],
  [replace(`${FILE}/BlockSizeKB`, 17), 400],
  [replace(`${FILE}/BlockSizeKB`, "16"), 415],
  [replace(`${FILE}/BlockIndexToRead`, 0), 400],
  [get(`${FILE}/BlockData`), 500],
  [get(`${FILE}/DataBlocks/0`), 404],
  [get(`${FILE}B/BlockCount`), 404],
  [get(`${A}B?list=StructData`), 404],
  [exec(`${A}B/TraceControl`, "START"), 404],
  [STOP, 500],
])("%s is refused with %i", async (sent, status) => {
  expect(await run(sent)).toEqual([status]);
});

test("BlockCount follows the trace, and a new START overwrites the file", async () => {
  const count = get(`${FILE}/BlockCount`);
  const first = get(`${FILE}/DataBlocks/0`);
  await run(count, START, count, STOP, count, replace(`${FILE}/BlockSizeKB`, 1), count);
  expect(values()).toEqual(["-1", "-2", "3", "10"]);

  expect(await run(first, START, START, first, STOP, first)).toEqual([200, 200, 500, 404, 200, 200]);
  expect(new Set(values()).size).toBe(2);
  expect(await run(remove(A), count, add(A), count)).toEqual([200, 404, 200, 200]);
  expect(values()).toEqual(["-1"]);
});

test("both ways of reading blocks give the bytes of the trace", async () => {
  const indexes = [0, 1, 2];
  await run(START, STOP);
  const [{ trace }] = device.collectors();
  expect(trace).toMatchObject({ size: 10_000, providers: [GUID] });

  for (const read of [
    (index) => get(`${FILE}/DataBlocks/${index}`),
    (index) => replace(`${FILE}/BlockIndexToRead`, index) + get(`${FILE}/BlockData`),
  ]) {
    await run(...indexes.map(read));
    const bytes = Buffer.concat(values().map((block) => Buffer.from(block, "base64")));
    expect(bytes.equals(traceBytes(trace))).toBe(true);
  }
});

test("a reboot ends a trace, which keeps to the limit it started with", async () => {
  device.traceSize = 9_000_000;
  await run(START, replace(`${A}/LogFileSizeLimitMB`, 100));
  device.reboot();
  expect(device.collectors()).toMatchObject([{ started: false, trace: { size: 4 * 1024 * 1024 } }]);
});

test.each([true, false])("a check-in breaks once at the Nth block, delivered: %s", async (delivered) => {
  await run(START, STOP);
  device.faults.breakAfterBlocks = { blocks: 2, delivered };
  server.script = [0, 1, 2].map((index) => get(`${FILE}/DataBlocks/${index}`));
  server.received = [];

  await expect(device.checkIn()).rejects.toThrow(ConnectionError);
  expect([device.blocksRead, server.received.length]).toEqual([2, delivered ? 3 : 2]);
  expect(await run(get(`${FILE}/DataBlocks/2`))).toEqual([200]);
});

test("blocks that pass the message size abort the session", async () => {
  await run(START, STOP);
  device.faults.abortAboveBytes = 8000;
  await run(get(`${FILE}/DataBlocks/0`), get(`${FILE}/DataBlocks/1`));
  expect(String(server.received.at(-1).body)).toContain("<Data>1223</Data>");
});

import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "@muster/client";
import { savedNameOf } from "@muster/model";
import { expect, onTestFinished, test, vi } from "vitest";
import { fetchTraces } from "./fetching.ts";

const content = randomBytes(300_000);
const log = {
  id: "job-1",
  deviceId: "kiosk-1",
  collector: "Network",
  fileName: "net.etl",
  size: content.length,
  sha256: createHash("sha256").update(content).digest("hex"),
  collectedAt: "",
};
const jobIn = (status) => ({
  id: log.id,
  deviceId: log.deviceId,
  kind: "captureLogs",
  cause: "command",
  createdAt: "",
  attempts: 1,
  status: { time: "", ...status },
});

const json = (value) => (response) => response.end(JSON.stringify(value));
const problem = (status) => (response) =>
  response.writeHead(status).end(JSON.stringify({ type: "", title: "", status, detail: `got ${status}` }));
const part = (from, to) => (response) => {
  response.writeHead(from > 0 ? 206 : 200, { "content-length": content.length - from });
  if (to === undefined) response.end(content.subarray(from));
  else response.write(content.subarray(from, to), () => response.socket.end());
};

/** Each route gives its answers in turn, and repeats the last. */
async function fetchFrom(routes, { stop = new AbortController(), again = (client) => client } = {}) {
  const answers = {
    "/v1/devices/kiosk-1/commands": [json(jobIn({ state: "pending" }))],
    "/v1/jobs/job-1": [json(jobIn({ state: "completed" }))],
    "/v1/logs/job-1": [json(log)],
    ...routes,
  };
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request);
    const turns = answers[request.url];
    (turns.length > 1 ? turns.shift() : turns[0])(response, request);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const out = mkdtempSync(join(tmpdir(), "muster-"));
  const progress = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => {
    progress.mockRestore();
    server.close().closeAllConnections();
    rmSync(out, { recursive: true });
  });

  const client = createClient({
    url: `http://127.0.0.1:${server.address().port}`,
    token: "t",
    retryDelayMs: 1,
  });
  const start = (to) => to.sendCommand("kiosk-1", { type: "collectLogs", collector: "Network" });
  const [outcome] = await fetchTraces(
    { client, again: async () => again(client) },
    [{ deviceId: "kiosk-1", start }],
    { out, concurrency: 2 },
    stop.signal,
  );
  return { outcome, files: readdirSync(out), commands: requests.filter(({ method }) => method === "POST") };
}

const CONTENT = "/v1/logs/job-1/content";
const resumed =
  (to) =>
  (response, { headers }) =>
    part(Number(/\d+/.exec(headers.range)[0]), to)(response);

test("a download resumes after a break and an outage, also where its range is ignored", async () => {
  let lookups = 0;
  const { outcome, files } = await fetchFrom(
    { [CONTENT]: [part(0, 1000), problem(503), resumed(150_000), part(0)] },
    { again: (client) => (++lookups > 1 ? client : undefined) },
  );

  expect(outcome).toMatchObject({ ...log, state: "saved" });
  expect(files).toEqual(["kiosk-1_net_job-1.etl"]);
  expect(readFileSync(outcome.path).equals(content)).toBe(true);
});

test.each([
  ["other", randomBytes(content.length)],
  ["short", content.subarray(1)],
  ["long", Buffer.concat([content, content])],
])("%s content leaves no file", async (_, body) => {
  const { outcome, files } = await fetchFrom({ [CONTENT]: [(response) => response.end(body)] });

  expect(outcome).toMatchObject({ state: "failed", reason: expect.stringContaining("SHA-256") });
  expect(files).toEqual([]);
});

test("an interrupted download leaves no file, and names the trace", async () => {
  const stop = new AbortController();
  const stalled = (response) =>
    response.write(content.subarray(0, 10), () => stop.abort(new Error("interrupted")));
  const { outcome, files } = await fetchFrom({ [CONTENT]: [stalled] }, { stop });

  expect(outcome).toEqual({ deviceId: "kiosk-1", id: "job-1", state: "pending", reason: "interrupted" });
  expect(files).toEqual([]);
});

test("a command whose answer was lost is not sent again", async () => {
  const { outcome, commands } = await fetchFrom({
    "/v1/devices/kiosk-1/commands": [(response) => response.socket.destroy(), problem(409)],
  });

  expect(commands).toHaveLength(1);
  expect(outcome).toMatchObject({ state: "failed", reason: expect.stringContaining("muster jobs") });
});

test("a trace that stayed on the device is saved, and says so", async () => {
  const result = { ...log, logId: log.id, deleted: false };
  const { outcome } = await fetchFrom({
    "/v1/jobs/job-1": [json({ ...jobIn({ state: "completed" }), result })],
    [CONTENT]: [part(0)],
  });
  expect(outcome).toMatchObject({ state: "saved", deleted: false });
});

test("a job that failed after its trace was kept says how to get that", async () => {
  const { outcome } = await fetchFrom({
    "/v1/jobs/job-1": [json(jobIn({ state: "failed", errContext: "the file stayed" }))],
  });
  expect(outcome.state).toBe("failed");
  expect(outcome.reason).toMatch(/^the file stayed; .*muster logs get job-1/);
});

test.each([
  [{ fileName: "job-1.etl" }, "kiosk-1_job-1.etl"],
  [{ deviceId: "CON.x", fileName: "..\\../run.exe" }, "CON_x__run_exe_job-1.etl"],
  [{ deviceId: "-a:*?", fileName: "東京\r\n.ETL" }, "_a____job-1.etl"],
  [{ deviceId: "d".repeat(128), fileName: "f".repeat(200) }, `${"d".repeat(64)}_${"f".repeat(64)}_job-1.etl`],
])("%j is saved under a plain name", (fields, name) => {
  expect(savedNameOf({ ...log, ...fields })).toBe(name);
});

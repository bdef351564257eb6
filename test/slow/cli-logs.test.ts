import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@muster/client";
import { traceBytes, traceSha256 } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { muster, serve, start } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { twinDevice } from "../support/twin-device.ts";

const GUID = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const CAPTURE = ["logs", "capture", "--provider", GUID, "--for", "5s"];
const until = (read) => expect.poll(read, { timeout: 60_000, interval: 50 });

async function tracedKiosk() {
  const [data, out] = [temporaryFolder(), temporaryFolder()];
  let server = await serve([], { data });
  onTestFinished(() => server.stop());

  const device = await twinDevice(server, "kiosk");

  function command(...args) {
    const running = start([...args, "--data", data, "-o", out, "--json"]);
    onTestFinished(() => running.stop());
    return running;
  }

  /** Devices find the server where they left it. The API moves to another port. */
  async function crash(whileDown) {
    const ports = ["--mdm-port", new URL(server.mdm).port, "--mqtt-port", server.mqtt.split(":")[1]];
    await server.stop("SIGKILL");
    await whileDown();
    server = await serve(ports, { data });
  }

  const capture = command(...CAPTURE, "kiosk");
  await until(() => capture.output.stderr).toContain("kiosk: tracing");
  return { device, capture, command, crash };
}

function expectOnlyTrace({ code, json }, device) {
  expect({ code, traces: json.traces }).toMatchObject({ code: 0, traces: [{ state: "saved" }] });
  expect(device.traces).toHaveLength(1);
  expect(readFileSync(json.traces[0].path).equals(traceBytes(device.traces[0]))).toBe(true);
}

test("a capture, and the command that waits for it, outlast a crash of the server", async () => {
  const { device, capture, crash } = await tracedKiosk();

  await crash(() => until(() => capture.output.stderr).toContain("The server does not answer"));

  expectOnlyTrace(await capture.ended, device);
  expect(device.files()).toEqual([]);
});

test("after Ctrl-C the capture goes on, and `logs get` saves it", async () => {
  const { device, capture, command } = await tracedKiosk();

  const { code, json } = await capture.stop("SIGINT");
  expect([code, json.traces]).toMatchObject([1, [{ state: "pending", reason: "interrupted" }]]);

  expectOnlyTrace(await command("logs", "get", json.traces[0].id).ended, device);
});

test("a tag's devices are traced and left clean, and an offline one expires alone", async () => {
  const server = await serve();
  onTestFinished(() => server.stop());
  const client = createClient({ url: server.api, token: server.token });
  const run = (...args) => muster(args, { env: server.env });

  const device = await twinDevice(server, "till#1", { role: "till" });
  await client.addDevice({ id: "till#2", tags: { role: "till" } });
  const out = join(temporaryFolder(), "new folder");

  const [online, offline] = await Promise.all([
    run(...CAPTURE, "--tag", "role=till", "-o", out, "--no-wait", "--json"),
    run(...CAPTURE, "till#2", "-o", out, "--expires", "1s"),
  ]);
  expect(offline).toMatchObject({ code: 1, stderr: expect.stringMatching(/till#2: .*expired.*offline/) });
  expect(online.json.traces).toMatchObject([
    { deviceId: "till#1", state: "pending" },
    { deviceId: "till#2", state: "pending" },
  ]);

  const [{ id }, waiting] = online.json.traces;
  const [saved, timedOut] = await Promise.all([
    run("logs", "get", id, "-o", out, "--json"),
    run("logs", "get", waiting.id, "-o", out, "--timeout", "1s"),
  ]);
  expect(timedOut).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`muster logs get ${waiting.id}`),
  });

  const [trace] = device.traces;
  expect(trace.providers).toEqual([GUID]);
  expect(saved.json.traces).toMatchObject([{ state: "saved", size: trace.size, sha256: traceSha256(trace) }]);
  expect(readdirSync(out)).toEqual([`till_1_${id}.etl`]);
  expect(readFileSync(saved.json.traces[0].path).equals(traceBytes(trace))).toBe(true);
  await until(() => device.files()).toEqual([]);
  expect(device.collectors().filter(({ started }) => started)).toEqual([]);

  const listed = await run("logs", "--device", "till#1");
  expect(listed.stdout).toMatch(new RegExp(`^${id}\ttill#1\tMusterCapture\t${trace.size}\t.*\n$`));
  expect((await run("logs", "delete", id, "mistyped")).code).toBe(1);
  expect((await run("logs", "delete", id)).stdout).toBe(`Deleted ${id}.\n`);
  expect((await client.logs({ device: "till#1" })).items).toEqual([]);
});

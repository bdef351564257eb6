// Large traces from a simulated twin device, over MQTT and HTTPS, to the built server in a process of its own.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createClient } from "@muster/client";
import { mqttConnection, TwinDevice, traceSha256, uploadFiles } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const MB = 1024 * 1024;
const CAPTURE = {
  type: "captureLogs",
  providers: [{ guid: "2F07E2EE-15DB-40F1-90EF-9D7BA282188A" }],
  seconds: 1,
  logFileSizeLimitMB: 1024,
};

const until = (read) => expect.poll(read, { timeout: 120_000, interval: 100 });

async function startRig(options) {
  const data = temporaryFolder();
  let server = await serve([], { data });
  onTestFinished(async () => void (await server.stop()));

  const api = createClient({ url: server.api, token: server.token });
  const ca = readFileSync(server.ca, "utf8");
  const { connectionString } = await api.addDevice({ id: "d" });
  const device = new TwinDevice({
    connect: mqttConnection(connectionString, { ca }),
    uploads: uploadFiles({ ca }),
    reconnectMs: 100,
    ...options,
  });
  onTestFinished(() => device.stop());
  await device.start();

  return {
    api,
    device,

    /** Kills the server, and starts another on the same data and ports. */
    async restart() {
      const portOf = (address) => /:(\d+)\/?$/.exec(address)[1];
      const ports = ["--port", portOf(server.api), "--mdm-port", portOf(server.mdm)];
      await server.stop("SIGKILL");
      server = await serve([...ports, "--mqtt-port", portOf(server.mqtt)], { data });
    },

    peakMemory: () =>
      Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))[1]) * 1024,

    /** Waits for a capture, and compares what the server hands out with the device's last recording. */
    async expectArrival({ id }) {
      await until(async () => (await api.job(id)).status.state).not.toBe("pending");
      const job = await api.job(id);
      const trace = device.traces.at(-1);
      const sha256 = traceSha256(trace);
      expect(job).toMatchObject({
        status: { state: "completed" },
        result: { size: device.traceSize, sha256, deleted: true },
      });

      const hash = createHash("sha256");
      for await (const chunk of await api.logContent(id)) hash.update(chunk);
      expect(hash.digest("hex")).toBe(sha256);
      expect(device.files()).toEqual([]);
      return job;
    },
  };
}

test("50 MB arrive byte for byte when the connection to storage is cut midway", async () => {
  const { api, expectArrival } = await startRig({ traceSize: 50 * MB, faults: { cutUploads: 1 } });

  expect(await expectArrival(await api.sendCommand("d", CAPTURE))).toMatchObject({ attempts: 2 });
});

test("and when the device loses power midway", async () => {
  const { api, device, expectArrival } = await startRig({ traceSize: 50 * MB });
  const halfway = new Promise((resolve) => {
    device.faults.midUpload = () => {
      device.faults.midUpload = undefined;
      resolve(device.stop());
    };
  });

  const job = await api.sendCommand("d", CAPTURE);
  await halfway;
  await until(async () => (await api.device("d")).connected).toBe(false);
  await device.start();

  expect(await expectArrival(job)).toMatchObject({ attempts: 2 });
});

test("a capture survives the server being killed while it traces, and again midway through the upload", async () => {
  const { api, device, restart, expectArrival } = await startRig({ traceSize: 50 * MB });
  const restartedMidway = new Promise((resolve) => {
    device.faults.midUpload = async () => {
      device.faults.midUpload = undefined;
      resolve(await restart());
    };
  });

  const job = await api.sendCommand("d", { ...CAPTURE, seconds: 10 });
  await until(async () => (await api.job(job.id)).progress?.step).toBe("tracing");
  await restart();
  await restartedMidway;

  expect((await expectArrival(job)).attempts).toBeGreaterThan(1);
  expect(device.traces).toHaveLength(1);
});

test.runIf(process.platform === "linux")("the server's memory does not grow with the file", async () => {
  const { api, device, expectArrival, peakMemory } = await startRig({ traceSize: 50 * MB });
  await expectArrival(await api.sendCommand("d", CAPTURE));
  const before = peakMemory();

  device.traceSize = 400 * MB;
  await expectArrival(await api.sendCommand("d", CAPTURE));

  expect(peakMemory() - before).toBeLessThan(100 * MB);
});

// Large traces from a simulated MDM device, over TLS, to the built server in a process of its own.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createClient } from "@muster/client";
import { MdmDevice, traceSha256 } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const MB = 1024 * 1024;
const BLOCKS_IN_50_MB = 3200;
const CAPTURE = {
  type: "captureLogs",
  providers: [{ guid: "2F07E2EE-15DB-40F1-90EF-9D7BA282188A" }],
  seconds: 1,
  logFileSizeLimitMB: 1024,
};

const until = (read) => expect.poll(read, { timeout: 200_000, interval: 100 });

async function startRig() {
  const data = temporaryFolder();
  let server = await serve([], { data });
  onTestFinished(async () => void (await server.stop()));

  const api = createClient({ url: server.api, token: server.token });
  const device = new MdmDevice({ deviceId: "PC1", ca: readFileSync(server.ca, "utf8"), traceSize: 50 * MB });
  await device.enroll(server.mdm, {
    token: (await api.createEnrollmentToken({})).token,
    policy: "OnPremise",
  });

  return {
    device,
    api,
    capture: async () => (await api.sendCommand("PC1", CAPTURE)).id,

    /** Checks in until a check-in breaks. */
    breakage: () => until(() => device.checkIn().then(() => false, Boolean)).toBe(true),

    /** Kills the server, and starts another on the same data and ports. */
    async restart() {
      const ports = ["--port", new URL(server.api).port, "--mdm-port", new URL(server.mdm).port];
      await server.stop("SIGKILL");
      server = await serve(ports, { data });
    },

    peakMemory: () =>
      Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))[1]) * 1024,

    /** Waits for a capture, and compares what the server hands out with the device's last recording. */
    async expectArrival(id) {
      await until(async () => (await device.checkIn().then(() => api.job(id))).status.state).not.toBe(
        "pending",
      );
      const sha256 = traceSha256(device.traces.at(-1));
      expect(await api.job(id)).toMatchObject({
        status: { state: "completed" },
        result: { size: device.traceSize, sha256, deleted: true },
      });

      const hash = createHash("sha256");
      for await (const chunk of await api.logContent(id)) hash.update(chunk);
      expect([hash.digest("hex"), device.collectors()]).toEqual([sha256, []]);
    },
  };
}

test("50 MB arrive byte for byte when the connection is cut midway and the server is killed later", async () => {
  const { device, api, capture, breakage, restart, expectArrival } = await startRig();
  const id = await capture();

  device.faults.breakAfterBlocks = { blocks: BLOCKS_IN_50_MB / 2, delivered: false };
  await breakage();
  await until(async () => (await api.job(id)).progress).toMatchObject({
    step: "fetching",
    totalBytes: 50 * MB,
  });

  const killed = until(() => device.blocksRead)
    .toBeGreaterThan(BLOCKS_IN_50_MB * 0.6)
    .then(restart);
  await Promise.all([breakage(), killed]);

  await expectArrival(id);
  expect(device.traces).toHaveLength(1);
  expect(device.blocksRead).toBeLessThan(BLOCKS_IN_50_MB * 1.15);
});

test.runIf(process.platform === "linux")("the server's memory does not grow with the file", async () => {
  const { device, capture, expectArrival, peakMemory } = await startRig();
  await expectArrival(await capture());
  const before = peakMemory();

  device.traceSize = 250 * MB;
  await expectArrival(await capture());
  expect(peakMemory() - before).toBeLessThan(100 * MB);
});

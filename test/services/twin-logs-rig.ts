// A fleet with one simulated twin device, `d`, and the means to give it log commands.
import { createHash } from "node:crypto";
import { readLog } from "@muster/fleet";
import { expect } from "vitest";
import { eventually, startFleet } from "./fleet.ts";

export const TCPIP = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
export const CAPTURE = { type: "captureLogs", providers: [{ guid: TCPIP }], seconds: 600 };
export const COLLECT = { type: "collectLogs", collector: "Net", fileName: "a.etl" };

export async function startLogRig(options = {}) {
  const fleet = await startFleet();
  const device = await fleet.add("d", { traceSize: 2000, ...options });
  await fleet.quiet();
  const { client } = fleet;

  const rig = {
    fleet,
    device,
    send: (command) => client.sendCommand("d", command),
    reaches: ({ id }, step) =>
      eventually(async () => expect((await client.job(id)).progress?.step).toBe(step)),

    /** With `stepMs`, the clock jumps that far at each look. */
    async ended({ id }, stepMs = 0) {
      return eventually(async () => {
        const job = await client.job(id);
        if (stepMs > 0 && job.status.state === "pending") await fleet.skip(stepMs);
        expect(job.status.state, JSON.stringify(job.progress)).not.toBe("pending");
        return job;
      });
    },
    run: async (command, stepMs = 0) => rig.ended(await rig.send(command), stepMs),

    async capture() {
      const job = await rig.send(CAPTURE);
      await rig.reaches(job, "tracing");
      // The queue's timers do not jump, and the sweep takes only work that is well overdue.
      await fleet.skip((CAPTURE.seconds + 60) * 1000);
      return rig.ended(job);
    },

    /** The calls of one file method so far, by their payloads. */
    called: (name) =>
      fleet.calls
        .filter(({ method, args }) => method === "hub.invokeMethod" && args[1].name === `windows.${name}`)
        .map(({ args }) => args[1].payload),
    fileNames: () => device.files().map(({ fileName }) => fileName),
    kept: async () => (await client.logs()).items,

    async storedSha256(logId) {
      const hash = createHash("sha256");
      for await (const chunk of await readLog(fleet, logId)) hash.update(chunk);
      return hash.digest("hex");
    },
  };
  return rig;
}

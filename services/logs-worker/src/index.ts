// The logs worker brings twin devices' collectors to their desired state, and fetches traces from both channels.
import { type FleetPorts, handleDevice, profileReader } from "@muster/fleet";
import type { Ports, QueueHandler } from "@muster/ports";
import { type CollectorPolicy, convergeCollectors } from "./collectors.ts";
import { keepDownloads } from "./mdm-files.ts";
import { runLogJobs } from "./twin-files.ts";

export function logsWorker(
  ports: FleetPorts & Pick<Ports, "hub" | "packages" | "uploads">,
  policy?: CollectorPolicy,
): Record<"logs" | "logfiles", QueueHandler> {
  const worker = { ...ports, profiles: profileReader(ports.store) };

  return {
    logs: (messages) =>
      messages.map((message) =>
        handleDevice(ports, "logs", message, (stored) => convergeCollectors(worker, stored, policy)),
      ),
    logfiles: (messages) =>
      messages.map((message) =>
        handleDevice(ports, "logfiles", message, (stored) =>
          stored.value.channel === "mdm" ? keepDownloads(worker, stored) : runLogJobs(worker, stored),
        ),
      ),
  };
}

// The reporter makes outcomes visible: it publishes jobs and events, and keeps each twin's `tags.muster` true.
import { handleDevice } from "@muster/fleet";
import type { QueueHandler } from "@muster/ports";
import { type ReporterPorts, report } from "./report.ts";

export function reporter(ports: ReporterPorts): { results: QueueHandler } {
  return {
    results: (messages) =>
      messages.map((message) => handleDevice(ports, "results", message, (stored) => report(ports, stored))),
  };
}

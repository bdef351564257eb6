import type { Json, JsonObject } from "@muster/model";
import { desiredCollectors } from "../desired-collectors.ts";
import { deviceError } from "../errors.ts";
import { strikes } from "../faults.ts";
import { isObject } from "../json.ts";
import type { Machine } from "../machine.ts";
import { type Collector, reportedProviders } from "../tracing.ts";

const DEFAULT_LIMIT_MB = 4;

/** The documents give a failure no place in the report: the collector just stays as it was. */
export function applyCollectors(machine: Machine, section: JsonObject): void {
  if (strikes(machine.faults, "failCollectors")) return;

  for (const { name, settings, reported } of desiredCollectors(section, DEFAULT_LIMIT_MB)) {
    try {
      if (settings) machine.tracing.apply(name, settings, reported);
    } catch (error) {
      deviceError(error);
    }
  }
}

export function listCollectors(machine: Machine, section: JsonObject): JsonObject {
  const entries = machine.tracing.collectors.flatMap((collector): [string, Json][] => {
    const desired = section[collector.name];
    const level = isObject(desired) && desired.reportProperties === "yes" ? "detailed" : section["?"];
    if (level === "detailed") return [[collector.name, details(collector)]];
    return level === "minimal" ? [[collector.name, ""]] : [];
  });
  return Object.fromEntries(entries);
}

/** The documents' report has no `logFileName`. */
function details(collector: Collector): JsonObject {
  const { traceLogFileMode, logFileSizeLimitMB, logFileFolder, started } = collector;
  return {
    traceLogFileMode,
    logFileSizeLimitMB: String(logFileSizeLimitMB),
    logFileFolder,
    started,
    ...reportedProviders(collector),
  };
}

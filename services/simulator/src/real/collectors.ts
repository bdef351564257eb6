import type { Json, JsonObject } from "@muster/model";
import { desiredCollectors } from "../desired-collectors.ts";
import { DeviceError, OsError } from "../errors.ts";
import { strikes } from "../faults.ts";
import { isObject } from "../json.ts";
import type { Machine } from "../machine.ts";
import { type Collector, reportedProviders } from "../tracing.ts";

/** The first failure ends the section, and the collectors after it are not applied. */
export function applyCollectors(machine: Machine, section: JsonObject): void {
  // An omitted limit is sent as 0, which Windows refuses.
  const wanted = desiredCollectors(section, 0).map(({ name, reported, settings }) => {
    if (!settings) throw new DeviceError(OsError.NullReference, `applyProperties of ${name} is no object`);
    return { name, reported, settings };
  });
  if (strikes(machine.faults, "failCollectors")) {
    throw new DeviceError(OsError.Unspecified, "Simulated collector failure");
  }
  for (const { name, settings, reported } of wanted) machine.tracing.apply(name, settings, reported);
}

export function listCollectors(machine: Machine, section: JsonObject): JsonObject {
  const query = section["?"] ?? "minimal";
  const entries = machine.tracing.collectors.flatMap((collector): [string, Json][] => {
    // The flag is in the registry, so it outlasts the desired entry.
    if (collector.reported) return [[collector.name, details(collector)]];
    if (isObject(section[collector.name])) return [];
    if (query === "detailed") return [[collector.name, details(collector)]];
    return query === "minimal" ? [[collector.name, ""]] : [];
  });
  return Object.fromEntries(entries);
}

function details(collector: Collector): JsonObject {
  const { logFileSizeLimitMB, logFileFolder, logFileName, started } = collector;
  return {
    // The client never copies the true mode.
    traceLogFileMode: "sequential",
    logFileSizeLimitMB,
    logFileFolder,
    logFileName,
    started,
    ...reportedProviders(collector),
  };
}

import type { Json, JsonObject } from "@muster/model";
import { isObject, textOf } from "./json.ts";
import type { CollectorSettings, Provider } from "./tracing.ts";

export interface DesiredCollector {
  name: string;
  reported: boolean;
  /** Absent where `applyProperties` is no object. */
  settings: CollectorSettings | undefined;
}

const GUID = /^([{(]?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}[})]?|[\da-f]{32})$/i;

const isTrue = (value: Json | undefined) => textOf(value)?.toLowerCase() === "true";

/** The entries of `eventTracingCollectors`. `omittedLimitMB` stands in for a missing size limit. */
export function desiredCollectors(section: JsonObject, omittedLimitMB: number): DesiredCollector[] {
  return Object.entries(section).flatMap(([name, entry]) => {
    if (!isObject(entry)) return [];
    const { reportProperties, applyProperties } = entry;
    const settings = isObject(applyProperties) ? settingsIn(applyProperties, omittedLimitMB) : undefined;
    return [{ name, reported: reportProperties === "yes", settings }];
  });
}

function settingsIn(properties: JsonObject, omittedLimitMB: number): CollectorSettings {
  const providers: Record<string, Provider> = {};
  for (const [key, value] of Object.entries(properties)) {
    if (!GUID.test(key) || !isObject(value) || value.type !== "provider") continue;
    providers[key] = {
      traceLevel: textOf(value.traceLevel) ?? "critical",
      keywords: textOf(value.keywords) ?? "",
      enabled: isTrue(value.enabled),
    };
  }

  return {
    traceLogFileMode: textOf(properties.traceLogFileMode) ?? "sequential",
    logFileSizeLimitMB: Number(textOf(properties.logFileSizeLimitMB) ?? omittedLimitMB),
    logFileFolder: textOf(properties.logFileFolder) ?? "",
    logFileName: textOf(properties.logFileName) ?? "",
    started: isTrue(properties.started),
    providers,
  };
}

import {
  at,
  type DeviceRecord,
  isJsonObject,
  type JobError,
  type Json,
  type JsonObject,
  sameJson,
  type TwinMirror,
} from "@muster/model";
import { keywordsOf, providersIn, sameName, sizeOf } from "./entry.ts";
import { writtenAt } from "./ownership.ts";

/** A collector as a twin device reported it. What it left out or garbled is undefined. */
export interface ObservedCollector {
  name: string;
  started: boolean;
  /** The collector's name, unless the device gave another. It comes from the device: check it before use. */
  logFileFolder: string;
  /** Empty for a name with the time. A client that follows the documents does not report it. */
  logFileName: string | undefined;
  logFileSizeLimitMB: number | undefined;
  providers: {
    guid: string;
    traceLevel: string | undefined;
    keywords: string | undefined;
    enabled: boolean | undefined;
  }[];
}

/** The last complete report of the collectors, under either of its names. */
export interface Report {
  /** The client gave up, and the entries are those of an earlier report. */
  failure: JobError | undefined;
  entries: JsonObject;
  /** A client that sends no status never says that its list has ended, so more entries may follow. */
  closed: boolean;
}

/** With `since`, only a report that the device began at or after that twin version. */
export function readReport({ tracing }: TwinMirror, since = 0): Report | undefined {
  const sections = [tracing?.reported, tracing?.reportedLogs]
    .flatMap((section) => (section?.settled && section.settled.since >= since ? [section.settled] : []))
    .sort((a, b) => b.since - a.since)
    .map(({ value: { lastChange, ...entries } }) => ({ lastChange, entries }));
  const [newest] = sections;
  if (!newest) return undefined;

  const { entries } = sections.find((section) => Object.keys(section.entries).length > 0) ?? newest;
  return { failure: failureOf(newest.lastChange), entries, closed: newest.lastChange !== undefined };
}

/** The report, if the device began it after the key's last write. */
export const answerTo = (key: string, twin: TwinMirror): Report | undefined =>
  readReport(twin, writtenAt(twin, key));

export const isReporting = ({ tracing }: TwinMirror): boolean =>
  (tracing?.reported?.cycle ?? tracing?.reportedLogs?.cycle) !== undefined;

/** A twin device's collector, if its last complete report gave details of it. */
export function observedCollector(
  { twin }: Pick<DeviceRecord, "twin">,
  name: string,
): ObservedCollector | undefined {
  return observedIn(readReport(twin), name);
}

export function entryIn(report: Report | undefined, name: string): Json | undefined {
  const entries = Object.entries(report?.entries ?? {});
  return at(report?.entries, name) ?? entries.find(([key]) => sameName(key, name))?.[1];
}

export function observedIn(report: Report | undefined, name: string): ObservedCollector | undefined {
  const entry = entryIn(report, name);
  const started = flagOf(at(entry, "started"));
  if (!isJsonObject(entry) || started === undefined) return undefined;

  const size = sizeOf(entry.logFileSizeLimitMB);
  return {
    name,
    started,
    logFileFolder: textOf(entry.logFileFolder) || name,
    logFileName: textOf(entry.logFileName),
    logFileSizeLimitMB: typeof size === "number" ? size : undefined,
    providers: providersIn(entry).map(({ guid, value }) => ({
      guid,
      traceLevel: textOf(at(value, "traceLevel"))?.toLowerCase() || undefined,
      keywords: keywordsOf(at(value, "keywords")),
      enabled: flagOf(at(value, "enabled")),
    })),
  };
}

const textOf = (value: Json | undefined) => (typeof value === "string" ? value.slice(0, 500) : undefined);

// Early clients spelt these "yes" and "no".
function flagOf(value: Json | undefined): boolean | undefined {
  if (typeof value !== "string") return typeof value === "boolean" ? value : undefined;
  return /^(true|yes)$/i.test(value) || (/^(false|no)$/i.test(value) ? false : undefined);
}

function failureOf(status: Json | undefined): JobError | undefined {
  if (at(status, "state") !== "failed") return undefined;

  const code = Number(at(status, "errCode") ?? Number.NaN);
  const errCode = Number.isInteger(code) ? code | 0 : undefined;
  const hex =
    errCode === undefined ? "" : ` (0x${(errCode >>> 0).toString(16).toUpperCase().padStart(8, "0")})`;
  const detail = textOf(at(status, "errContext"))?.trim();
  return {
    errSubSystem: textOf(at(status, "errSubSystem"))?.slice(0, 80) ?? "Unknown",
    errCode,
    errContext: `the device failed to apply its collectors${hex}${detail ? `: ${detail}` : ""}`,
  };
}

/** Whether the device has completed a report between two mirrors, and whether that says anything new. */
export function reportBetween(before: TwinMirror, after: TwinMirror): "none" | "same" | "new" {
  const [was, is] = [before.tracing, after.tracing];
  if (
    was?.reported?.settled === is?.reported?.settled &&
    was?.reportedLogs?.settled === is?.reportedLogs?.settled
  )
    return "none";
  return sameJson(readReport(before), readReport(after)) ? "same" : "new";
}

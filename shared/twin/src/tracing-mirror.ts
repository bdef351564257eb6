import {
  at,
  COLLECTORS_SECTION,
  type Json,
  type JsonObject,
  type ReportedSection,
  sameJson,
  type TracingMirror,
  type Twin,
  type TwinMirror,
} from "@muster/model";
import { mergeValue } from "./merge.ts";
import { advance, catchUp, currentValue } from "./reported-section.ts";
import { redact } from "./secrets.ts";
import { keyWrites, raised, sectionPatch } from "./sections.ts";

const LOGS_SECTION = "eventTracingLogs";

/** False for a mirror that was stored before Muster followed collectors, until its whole twin has been read. */
export function knowsCollectors({ tracing }: Pick<TwinMirror, "tracing">): boolean {
  return tracing !== undefined && !tracing.unread;
}

/** Whether the twin may have desired collectors that the mirror lacks. The sizes in `rest` mostly rule it out. */
export function hidesCollectors(mirror: TwinMirror): boolean {
  if (knowsCollectors(mirror)) return false;

  const { size, largest } = mirror.rest;
  const unlisted = largest.reduce((left, entry) => left - entry.size, size);
  const listed = largest.some(({ path }) => path === `windows.${COLLECTORS_SECTION}`);
  return mirror.etag === undefined || listed || unlisted >= COLLECTORS_SECTION.length;
}

export function patchedTracing(
  before: TracingMirror | undefined,
  desired: JsonObject | undefined,
  reported: JsonObject | undefined,
  version: number,
): TracingMirror | undefined {
  const patch = sectionPatch(desired, COLLECTORS_SECTION);
  const collectors = sectionPatch(reported, COLLECTORS_SECTION);
  const logs = sectionPatch(reported, LOGS_SECTION);
  if (patch === undefined && collectors === undefined && logs === undefined) return before;

  const follow = (section: ReportedSection | undefined, part: Json | undefined) =>
    part === undefined || (part === null && !section)
      ? section
      : advance(section ?? {}, mergeValue(section && currentValue(section), redact(part)), version);

  const value = mergeValue(before?.desired, patch);
  return {
    ...withDesired(before, value, version, (key) => at(patch, key) !== undefined),
    reported: follow(before?.reported, collectors),
    reportedLogs: follow(before?.reportedLogs, logs),
    unread: before ? before.unread : true,
  };
}

/** From a whole twin. `patch` is the write that returned it, if one did. */
export function tracingOf(
  before: TracingMirror | undefined,
  { version, properties }: Twin,
  patch: JsonObject | undefined,
  reportedAt: number,
): TracingMirror {
  const follow = (section: ReportedSection | undefined, name: string) => {
    const value = at(properties.reported, "windows", name);
    if (value === undefined) return section && catchUp(section, undefined, reportedAt);
    return catchUp(section ?? {}, redact(value), reportedAt);
  };

  const value = at(properties.desired, "windows", COLLECTORS_SECTION);
  const changed = (key: string) =>
    at(patch, "windows", COLLECTORS_SECTION, key) !== undefined ||
    !sameJson(at(value, key), at(before?.desired, key));

  return {
    // What no patch has been seen to write is older than anything that Muster knows of.
    ...(knowsCollectors({ tracing: before })
      ? withDesired(before, value, version, changed)
      : withDesired(before, value, 0, () => false)),
    reported: follow(before?.reported, COLLECTORS_SECTION),
    reportedLogs: follow(before?.reportedLogs, LOGS_SECTION),
  };
}

export function withRaisedWrites(
  tracing: TracingMirror | undefined,
  patch: JsonObject | undefined,
  version: number,
): TracingMirror | undefined {
  if (!tracing?.writes) return tracing;
  return { ...tracing, writes: raised(tracing.writes, at(patch, "windows", COLLECTORS_SECTION), version) };
}

function withDesired(
  before: TracingMirror | undefined,
  desired: Json | undefined,
  version: number,
  written: (key: string) => boolean,
): TracingMirror {
  if (desired === undefined) return {};
  return { desired, writes: keyWrites(before?.writes ?? [], desired, version, written) };
}

import {
  at,
  isJsonObject,
  type Json,
  type JsonObject,
  type StatusSlot,
  sameJson,
  type Twin,
  type TwinMirror,
} from "@muster/model";
import { twinSize } from "./limits.ts";
import { mergePatch, mergeValue } from "./merge.ts";
import { advance, catchUp, currentValue } from "./reported-section.ts";
import { redact, storageSettingOf } from "./secrets.ts";
import { keyWrites, raised, sectionPatch } from "./sections.ts";
import { patchedTracing, tracingOf, withRaisedWrites } from "./tracing-mirror.ts";

/** The body of an `updateTwin` event. */
export interface TwinChange {
  version: number;
  tags?: JsonObject | undefined;
  properties?: { desired?: JsonObject | undefined; reported?: JsonObject | undefined } | undefined;
}

export const emptyMirror: TwinMirror = {
  version: 0,
  writtenVersion: 0,
  tags: {},
  appWrites: [],
  tracing: {},
  rest: { size: 0, largest: [] },
  reportedApps: {},
  connection: { connected: false, since: 0 },
  readAt: 0,
};

/** Folds in the change that follows `mirror.version`. The caller deals with repeats and gaps. */
export function foldChange(mirror: TwinMirror, change: TwinChange, now: number): TwinMirror {
  const { version, tags } = change;
  const desired = change.properties?.desired;
  const reported = change.properties?.reported;
  const next = { ...mirror, version, tracing: patchedTracing(mirror.tracing, desired, reported, version) };

  if (tags || desired) {
    next.writtenVersion = version;
    next.etag = undefined;
  }
  if (tags) {
    const { muster, ...rest } = tags;
    next.tags = mergePatch(mirror.tags, rest);
    next.summary = mergeValue(mirror.summary, muster);
  }

  const apps = sectionPatch(desired, "apps");
  if (apps !== undefined) {
    next.apps = mergeValue(mirror.apps, apps);
    next.appWrites = keyWrites(mirror.appWrites, next.apps, version, (key) => at(apps, key) !== undefined);
  }

  const settings = sectionPatch(desired, "settings");
  if (settings !== undefined) next.settings = mergeValue(mirror.settings, settings);

  const storage = sectionPatch(desired, "externalStorage");
  const keepsString = isJsonObject(storage) && at(storage, "connectionString") === undefined;
  if (storage !== undefined && !(keepsString && mirror.storage)) next.storage = storageSettingOf(storage);

  if (reported) {
    const section = sectionPatch(reported, "apps");
    if (section !== undefined) {
      const value = mergeValue(currentValue(mirror.reportedApps), redact(section));
      next.reportedApps = advance(mirror.reportedApps, value, version);
    }
    next.lifeCycle = patchedSlot(mirror.lifeCycle, sectionPatch(reported, "manageAppLifeCycleCmd"), version);
    next.storeUpdate = patchedSlot(mirror.storeUpdate, sectionPatch(reported, "dmAppStoreUpdate"), version);
    next.connection = connectionAfter(mirror, true, now);
  }
  return next;
}

/** Folds in a whole twin that was read, or that an event carried. An older one can still teach the etag. */
export function foldTwin(mirror: TwinMirror, twin: Twin, now: number): TwinMirror {
  return foldWhole(mirror, twin, now, twin.version, undefined);
}

/** Folds in the twin that a write returned. What that twin reports came before the write. */
export function foldWrite(
  mirror: TwinMirror,
  twin: Twin,
  patch: JsonObject | undefined,
  now: number,
): TwinMirror {
  const folded = foldWhole(mirror, twin, now, twin.version - 1, patch);
  if (twin.version > mirror.version) return folded;

  return {
    ...folded,
    appWrites: raised(folded.appWrites, at(patch, "windows", "apps"), twin.version),
    tracing: withRaisedWrites(folded.tracing, patch, twin.version),
  };
}

export function foldConnection(mirror: TwinMirror, connected: boolean, now: number): TwinMirror {
  return { ...mirror, connection: connectionAfter(mirror, connected, now) };
}

function foldWhole(
  mirror: TwinMirror,
  twin: Twin,
  now: number,
  reportedAt: number,
  patch: JsonObject | undefined,
): TwinMirror {
  const { version, etag } = twin;
  const { desired, reported } = twin.properties;
  if (version < mirror.writtenVersion) return mirror;
  if (version < mirror.version) return { ...mirror, etag, rest: restOf(desired) };

  const { muster: summary, ...tags } = twin.tags;
  const apps = at(desired, "windows", "apps");
  const written = (key: string) => at(patch, "windows", "apps", key) !== undefined;
  const changed = (key: string) => written(key) || !sameJson(at(apps, key), at(mirror.apps, key));
  const section = (name: string) => {
    const value = at(reported, "windows", name);
    return value === undefined ? undefined : redact(value);
  };

  return {
    version,
    writtenVersion: etag === mirror.etag || version === mirror.version ? mirror.writtenVersion : version,
    etag,
    tags,
    summary,
    apps,
    appWrites: keyWrites(mirror.appWrites, apps, version, changed),
    settings: at(desired, "windows", "settings"),
    storage: storageSettingOf(at(desired, "windows", "externalStorage")),
    tracing: tracingOf(mirror.tracing, twin, patch, reportedAt),
    rest: restOf(desired),
    reportedApps: catchUp(mirror.reportedApps, section("apps"), reportedAt),
    lifeCycle: slotAfter(mirror.lifeCycle, section("manageAppLifeCycleCmd"), reportedAt),
    storeUpdate: slotAfter(mirror.storeUpdate, section("dmAppStoreUpdate"), reportedAt),
    connection: connectionAfter(mirror, twin.connectionState === "Connected", now),
    readAt: now,
  };
}

function patchedSlot(slot: StatusSlot | undefined, patch: Json | undefined, version: number) {
  if (patch === undefined) return slot;
  const value = mergeValue(slot?.value, redact(patch));
  if (value === undefined) return undefined;

  return {
    value,
    writes: keyWrites(slot?.writes ?? [], value, version, (key) => at(patch, key) !== undefined),
  };
}

function slotAfter(slot: StatusSlot | undefined, value: Json | undefined, version: number) {
  if (value === undefined) return undefined;

  // A check that ends as the last one did changes only `lastCheck`.
  const differs = (key: string) => !sameJson(at(value, key), at(slot?.value, key));
  const written = (key: string) => differs(key) || (key === "response" && differs("lastCheck"));
  return { value, writes: keyWrites(slot?.writes ?? [], value, version, written) };
}

function connectionAfter(mirror: TwinMirror, connected: boolean, now: number): TwinMirror["connection"] {
  return mirror.connection.connected === connected ? mirror.connection : { connected, since: now };
}

function restOf(desired: JsonObject): TwinMirror["rest"] {
  const entries = (value: Json | undefined, prefix: string, skipped: string[]) =>
    Object.entries(isJsonObject(value) ? value : {})
      .filter(([key]) => !skipped.includes(key))
      .map(([key, member]) => ({ path: prefix + key, size: Buffer.byteLength(key) + twinSize(member) }));

  const all = [
    ...entries(desired, "", ["windows", "$version", "$metadata"]),
    ...entries(at(desired, "windows"), "windows.", ["apps", "externalStorage"]),
  ];
  return {
    size: all.reduce((sum, entry) => sum + entry.size, 0),
    largest: all.sort((a, b) => b.size - a.size).slice(0, 3),
  };
}

import { at, isJsonObject, type Json, type JsonObject, StartUp } from "@muster/model";
import { NOT_INSTALLED, QUERY } from "./entry.ts";
import { parseVersion, sameFamily } from "./version.ts";

/** One entry of `desired.windows.apps`, parsed. */
export interface DesiredApp {
  pkgFamilyName: string;
  /** Four parts, "not installed" or "?". */
  version: string;
  /** Undefined when the author did not say. The client then takes "none". */
  startUp: StartUp | undefined;
  appxSource: string | undefined;
  depsSources: string[];
  certSource: string | undefined;
}

export type ParsedEntry =
  { kind: "app"; app: DesiredApp } | { kind: "malformed"; pkgFamilyName: string | undefined; reason: string };

export const installs = (app: DesiredApp): boolean => app.version !== QUERY && app.version !== NOT_INSTALLED;

export const sourcesOf = (app: DesiredApp): string[] =>
  [app.appxSource, ...app.depsSources, app.certSource].filter((source) => source !== undefined);

/** Splits a blob reference as the client does: at the first slash or backslash. */
export function parseSource(source: string): { container: string; blob: string } | undefined {
  const [, container, blob] = /^([^\\/]+)[\\/](.+)$/s.exec(source) ?? [];
  return container && blob && !/^[a-z]+:$/i.test(container) ? { container, blob } : undefined;
}

function shown(value: Json | undefined): string {
  const text = JSON.stringify(value) ?? "missing";
  return text.length > 80 ? `${text.slice(0, 79)}…` : text;
}

export function parseEntry(entry: Json | undefined): ParsedEntry {
  const family = at(entry, "pkgFamilyName");
  const pkgFamilyName = typeof family === "string" && family !== "" ? family : undefined;
  const malformed = (reason: string): ParsedEntry => ({ kind: "malformed", pkgFamilyName, reason });

  if (!isJsonObject(entry)) return malformed(`the entry is ${shown(entry)}; it must be an object`);
  if (!pkgFamilyName) return malformed(`pkgFamilyName is ${shown(family)}; it must name the app's family`);

  const { version, startUp: startUpText } = entry;
  if (typeof version !== "string" || !isDesiredVersion(version)) {
    return malformed(
      `version is ${shown(version)}; allowed: four parts such as 2.1.0.0, "${NOT_INSTALLED}" or "${QUERY}"`,
    );
  }

  const startUp = StartUp.options.find((option) => option === startUpText);
  if (startUpText !== undefined && !startUp) {
    return malformed(`startUp is ${shown(startUpText)}; allowed: ${StartUp.options.join(", ")}`);
  }
  if (startUp === "foreground" && version === NOT_INSTALLED) {
    return malformed(`an app cannot be both foreground and "${NOT_INSTALLED}"`);
  }

  const [appxSource, deps, certSource] = ["appxSource", "depsSources", "certSource"].map((field) => {
    const value = entry[field];
    return typeof value === "string" && value !== "" ? value : undefined;
  });
  const app = {
    pkgFamilyName,
    version,
    startUp,
    appxSource,
    depsSources: deps?.split(";") ?? [],
    certSource,
  };

  const fault = installs(app) ? sourceFault(entry, app) : undefined;
  return fault ? malformed(fault) : { kind: "app", app };
}

// After an install the client compares versions as text, so "2.1" would be reported as a failure.
function isDesiredVersion(version: string): boolean {
  return version === QUERY || version === NOT_INSTALLED || parseVersion(version) === version;
}

function sourceFault(entry: JsonObject, app: DesiredApp): string | undefined {
  for (const field of ["appxSource", "depsSources", "certSource", "certStore"]) {
    const value = entry[field];
    if (value !== undefined && typeof value !== "string")
      return `${field} is ${shown(value)}; it must be text`;
  }
  if (app.depsSources.includes("")) return "depsSources has an empty part; remove the stray semicolon";

  const bad = sourcesOf(app).find((source) => !parseSource(source));
  return bad && `${shown(bad)} is not a blob reference; write container/name, not a URL`;
}

export function queryFault(query: Json): string | undefined {
  const flags = ["store", "nonStore"].map((flag) => at(query, flag));
  if (isJsonObject(query) && flags.every((flag) => flag === undefined || typeof flag === "boolean")) {
    return undefined;
  }
  return `the query is ${shown(query)}; it must look like {"store": true, "nonStore": false}`;
}

export function sectionFault(section: Json): string {
  return `desired.windows.apps is ${shown(section)}; it must be an object with an entry for each app`;
}

/** What is wrong with a section or a patch to one, judged without a device. `key` is the entry at fault. */
export function checkAppsSection(section: Json): { key: string | undefined; message: string }[] {
  if (section === null) return [];
  if (!isJsonObject(section)) return [{ key: undefined, message: sectionFault(section) }];

  const problems: { key: string; message: string }[] = [];
  const apps: DesiredApp[] = [];
  for (const [key, entry] of Object.entries(section)) {
    if (entry === null) continue;

    const message = key === QUERY ? queryFault(entry) : entryFault(entry, apps);
    if (message) problems.push({ key, message });
  }
  return problems;
}

function entryFault(entry: Json, earlier: DesiredApp[]): string | undefined {
  const parsed = parseEntry(entry);
  if (parsed.kind === "malformed") return parsed.reason;

  const { app } = parsed;
  const twice = earlier.some((other) => sameFamily(other.pkgFamilyName, app.pkgFamilyName));
  const rival = app.startUp === "foreground" && earlier.find((other) => other.startUp === "foreground");
  earlier.push(app);

  if (twice) return `${app.pkgFamilyName} is listed twice; keep one entry`;
  return rival ? twoForeground([rival.pkgFamilyName, app.pkgFamilyName]) : undefined;
}

export function twoForeground(families: string[]): string {
  return `${families.join(" and ")} are ${families.length > 2 ? "all" : "both"} foreground; a device has only one`;
}

// One entry of `desired.windows.eventTracingCollectors`: as Muster writes it, and as others do.
import {
  at,
  CAPTURE_COLLECTOR,
  COLLECTORS_SECTION,
  CollectorName,
  CollectorQuery,
  CollectorSettings,
  isJsonObject,
  type Json,
  type JsonObject,
  type Provider,
  TraceLevel,
} from "@muster/model";
import { mergeValue } from "@muster/twin";

export const QUERY = "?";

/** What the documents give a setting that an entry leaves out. */
const DEFAULTS = {
  traceLogFileMode: "sequential",
  logFileSizeLimitMB: 4,
  logFileFolder: "",
  logFileName: "",
  started: false,
} as const;

export type ParsedEntry =
  | { aim: "apply"; settings: CollectorSettings; reportProperties: boolean }
  | { aim: "watch" }
  | { aim: "invalid"; reason: string };

/** Windows takes no notice of the letter case of a collector's name. */
export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** Every setting is written, since the real client's defaults are not those of its documents. */
export function entryOf(
  { providers, ...settings }: CollectorSettings,
  reportProperties: boolean,
  disabled: string[] = [],
): JsonObject {
  const applyProperties: JsonObject = { ...settings };
  // "error" is the shortest level, so disabling a provider never needs more room in the twin.
  for (const key of disabled)
    applyProperties[key] = { type: "provider", traceLevel: "error", keywords: "", enabled: false };
  for (const { guid, ...provider } of providers) applyProperties[guid] = { type: "provider", ...provider };
  return { reportProperties: reportProperties ? "yes" : "no", applyProperties };
}

/** In upper case without braces, or undefined for a key that is no GUID. */
function guidOf(key: string): string | undefined {
  const bare = key.replace(/^\{(.*)\}$/, "$1").toUpperCase();
  return /^[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}$/.test(bare) ? bare : undefined;
}

/** As 16 hex digits, or empty for all events, which is also what 0 means. Undefined for anything else. */
export function keywordsOf(value: Json | undefined): string | undefined {
  const digits = typeof value === "string" ? /^(?:0x)?([0-9a-f]{0,16})$/i.exec(value.trim())?.[1] : undefined;
  if (digits === undefined) return undefined;
  return /^0*$/.test(digits) ? "" : digits.toUpperCase().padStart(16, "0");
}

/** The documents show the size as text. */
export function sizeOf(value: Json | undefined): Json | undefined {
  return typeof value === "string" && /^\d{1,9}$/.test(value) ? Number(value) : value;
}

/** The members of a collector's settings, desired or reported, whose keys are GUIDs. */
export function providersIn(settings: Json | undefined): { key: string; guid: string; value: Json }[] {
  return Object.entries(isJsonObject(settings) ? settings : {}).flatMap(([key, value]) => {
    const guid = guidOf(key);
    return guid ? [{ key, guid, value }] : [];
  });
}

function shown(value: Json | undefined): string {
  const text = JSON.stringify(value) ?? "missing";
  return text.length > 80 ? `${text.slice(0, 79)}…` : text;
}

const invalid = (reason: string): ParsedEntry => ({ aim: "invalid", reason });

/** An entry that someone else wrote, whose name must pass too. */
export function parseForeign(name: string, entry: Json): ParsedEntry {
  if (sameName(name, CAPTURE_COLLECTOR)) return invalid("Muster keeps this name for its captures");
  const fault = CollectorName.safeParse(name).error?.issues[0]?.message;
  return fault ? invalid(fault) : parseEntry(entry);
}

function parseEntry(entry: Json): ParsedEntry {
  if (!isJsonObject(entry)) return invalid(`the entry is ${shown(entry)}; it must be an object`);

  const { reportProperties = "no", applyProperties = "no", ...unknown } = entry;
  const [stray] = Object.keys(unknown);
  if (stray !== undefined)
    return invalid(`${shown(stray)} is unknown; an entry has reportProperties and applyProperties`);
  if (reportProperties !== "yes" && reportProperties !== "no")
    return invalid(`reportProperties is ${shown(reportProperties)}; allowed: "yes", "no"`);
  if (applyProperties === "no") return { aim: "watch" };
  if (!isJsonObject(applyProperties))
    return invalid(`applyProperties is ${shown(applyProperties)}; it must be an object or "no"`);

  const settings = parseSettings(applyProperties);
  if (typeof settings === "string") return invalid(settings);
  return { aim: "apply", settings, reportProperties: reportProperties === "yes" };
}

const ALLOWED: Record<string, string> = {
  traceLogFileMode: "allowed: sequential, circular",
  logFileSizeLimitMB: "allowed: a whole number from 1 to 2048",
  started: "allowed: true, false",
};

function parseSettings(given: JsonObject): CollectorSettings | string {
  const scalars: Record<string, Json | undefined> = { ...DEFAULTS };
  const providers: Provider[] = [];

  for (const [key, value] of Object.entries(given)) {
    if (Object.hasOwn(DEFAULTS, key)) {
      scalars[key] = key === "logFileSizeLimitMB" ? sizeOf(value) : value;
      continue;
    }
    const provider = parseProvider(key, value);
    if (typeof provider === "string") return provider;
    providers.push(provider);
  }

  const { data, error } = CollectorSettings.safeParse({ ...scalars, providers });
  if (data) return data;

  const field = String(error.issues[0]?.path[0]);
  const cause = ALLOWED[field] ?? error.issues[0]?.message;
  return field === "providers" ? `providers: ${cause}` : `${field} is ${shown(at(given, field))}; ${cause}`;
}

function parseProvider(key: string, value: Json): Provider | string {
  const guid = guidOf(key);
  if (!guid) return `${shown(key)} is neither a setting nor a provider's GUID`;
  if (!isJsonObject(value) || value.type !== "provider")
    return `${key} needs "type": "provider", or the DM client ignores it`;

  // The real client's defaults. The documents give none.
  const { traceLevel: level = "critical", keywords: text = "", enabled = false } = value;
  const traceLevel = TraceLevel.options.find((option) => option === level);
  const keywords = keywordsOf(text);

  if (!traceLevel) return `${key}: traceLevel is ${shown(level)}; allowed: ${TraceLevel.options.join(", ")}`;
  if (keywords === undefined)
    return `${key}: keywords is ${shown(text)}; it must be up to 16 hex digits, as text`;
  if (typeof enabled !== "boolean") return `${key}: enabled is ${shown(enabled)}; allowed: true, false`;
  return { guid, traceLevel, keywords, enabled };
}

export function queryFault(query: Json): string | undefined {
  if (CollectorQuery.safeParse(query).success) return undefined;
  return `the query is ${shown(query)}; allowed: ${CollectorQuery.options.join(", ")}`;
}

export function sectionFault(section: Json): string {
  return `desired.windows.${COLLECTORS_SECTION} is ${shown(section)}; it must be an object with an entry for each collector`;
}

export const NO_APPLY_WARNING =
  'the real DM client fails all its collectors on an entry whose applyProperties is "no" or missing';

export interface SectionProblem {
  /** The entry at fault. */
  key: string | undefined;
  severity: "error" | "warning";
  message: string;
}

/** What is wrong with a section or a patch to one, judged without a device. */
export function checkCollectorsSection(section: Json): SectionProblem[] {
  if (section === null) return [];
  if (!isJsonObject(section)) return [{ key: undefined, severity: "error", message: sectionFault(section) }];

  const seen = new Set<string>();
  return Object.entries(section).flatMap(([key, entry]): SectionProblem[] => {
    const error = (message: string | undefined): SectionProblem[] =>
      message ? [{ key, severity: "error", message }] : [];
    if (entry === null) return [];
    if (key === QUERY) return error(queryFault(entry));
    if (seen.has(key.toLowerCase())) return error("the collector is listed twice; keep one entry");
    seen.add(key.toLowerCase());

    const parsed = parseForeign(key, mergeValue(undefined, entry) ?? entry);
    if (parsed.aim === "watch") return [{ key, severity: "warning", message: NO_APPLY_WARNING }];
    return error(parsed.aim === "invalid" ? parsed.reason : undefined);
  });
}

/** A desired or observed value in a few words, such as "started, 2 providers, 16 MB". */
export function describeCollector(collector: {
  started: boolean;
  logFileSizeLimitMB?: number | undefined;
  providers: { enabled?: boolean | undefined }[];
}): string {
  const count = collector.providers.filter(({ enabled }) => enabled).length;
  const size = collector.logFileSizeLimitMB === undefined ? "" : `, ${collector.logFileSizeLimitMB} MB`;
  return `${collector.started ? "started" : "stopped"}, ${count} provider${count === 1 ? "" : "s"}${size}`;
}

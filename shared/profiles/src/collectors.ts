import {
  CAPTURE_COLLECTOR,
  type Collector,
  CollectorLimits,
  CollectorName,
  type CollectorSettings,
  type Profile,
} from "@muster/model";
import { entryOf } from "@muster/tracing";
import { TwinLimits, twinSize } from "@muster/twin";
import { CollectorForm, DEFAULT_SIZE_MB, Query, SettingsForm, WrittenGuid } from "./collector-form.ts";
import { Fields, readKey, readScalar } from "./fields.ts";
import { QUERY } from "./form.ts";
import { type Problems, quoted } from "./problems.ts";
import { readProviders } from "./providers.ts";
import { isEmpty, type Tree } from "./tree.ts";

type CollectorFields = Fields<typeof CollectorForm.shape>;
type Read = Pick<Profile, "collectors" | "collectorQuery">;

const isReserved = (name: string) => name.toLowerCase() === CAPTURE_COLLECTOR.toLowerCase();

/** What is not written has no key in the result, so that it leaves the profile's hash alone. */
export function readCollectors(section: Tree | undefined, appsSize: number, problems: Problems): Read {
  if (!section || isEmpty(section)) return {};
  if (section.kind !== "map") {
    const message = "collectors is a map by name, such as { Network: { providers: [GUID] } }";
    return problems.error(section.line, message) ?? {};
  }

  const query = section.entries.get(QUERY);
  const collectorQuery = query && readScalar(query, `"${QUERY}"`, Query, problems);
  const entries = [...section.entries].filter(([key]) => key !== QUERY);
  if (entries.length > CollectorLimits.collectors) {
    const message = `collectors has ${entries.length} entries; the limit is ${CollectorLimits.collectors}`;
    return problems.error(section.line, message) ?? {};
  }

  const collectors: Collector[] = [];
  const lines = new Map<string, number>();
  for (const [key, tree] of entries) {
    const name = readKey(key, tree.line, "a collector", CollectorName, problems) ?? key;
    const earlier = lines.get(name.toLowerCase());
    lines.set(name.toLowerCase(), earlier ?? tree.line);

    if (earlier) problems.error(tree.line, `the collector ${quoted(name)} is already on line ${earlier}`);
    if (isReserved(name))
      problems.error(
        tree.line,
        `${CAPTURE_COLLECTOR} is the collector of \`muster logs capture\`; rename it`,
      );

    const collector = readCollector(name, tree, problems);
    if (!collector) continue;
    const file = fileOf(collector);
    const rival = file && collectors.find((other) => fileOf(other) === file);
    if (rival) problems.error(tree.line, `${rival.name} and ${name} would overwrite each other's log file`);
    collectors.push(collector);
  }

  const size = sizeInTwin(collectors) + appsSize;
  if (size > appsSize && size > TwinLimits.propertiesBytes) {
    const what = appsSize > 0 ? "these collectors and the profile's apps" : "these collectors";
    const message = `${what} take ${size} bytes of a twin, which holds ${TwinLimits.propertiesBytes}; only MDM devices can have them all`;
    problems.add("warning", section.line, message);
  }

  return { ...(collectors.length > 0 && { collectors }), ...(collectorQuery && { collectorQuery }) };
}

function sizeInTwin(collectors: Collector[]): number {
  const entries = collectors.flatMap(({ name, settings, reportProperties }) =>
    settings ? [[name, entryOf(settings, reportProperties)] as const] : [],
  );
  return twinSize(Object.fromEntries(entries));
}

function fileOf({ name, settings }: Collector): string | undefined {
  return settings?.logFileName
    ? `${settings.logFileFolder || name}/${settings.logFileName}`.toLowerCase()
    : undefined;
}

function readCollector(name: string, tree: Tree, problems: Problems): Collector | undefined {
  if (tree.kind !== "map") {
    return problems.error(tree.line, `the collector ${quoted(name)} is a map, such as { providers: [GUID] }`);
  }

  // Two slips of someone who copies a twin's entry.
  const wrapped = tree.entries.get("applyProperties");
  if (wrapped?.kind === "map") {
    const message =
      "applyProperties is yes or no; in a profile, the properties stand directly under the name";
    return problems.error(wrapped.line, message);
  }
  const loose = [...tree.entries].find(([key]) => WrittenGuid.safeParse(key).success);
  if (loose) return problems.error(loose[1].line, `put the provider ${loose[0]} under the key providers`);

  const fields = new Fields(tree, CollectorForm.shape, problems);
  const reportProperties = fields.value("reportProperties") !== "no";
  if (fields.value("applyProperties") !== "no")
    return { name, reportProperties, settings: readSettings(name, fields, problems) };

  for (const key of SettingsForm.keyof().options) {
    if (fields.tree(key))
      problems.add("warning", fields.line(key), `applyProperties is no, so ${key} is not applied`);
  }
  if (!reportProperties)
    problems.add("warning", tree.line, `${name} is neither applied nor reported, so it has no effect`);
  return { name, reportProperties };
}

function readSettings(name: string, fields: CollectorFields, problems: Problems): CollectorSettings {
  const before = problems.errors;
  const settings: CollectorSettings = {
    traceLogFileMode: fields.value("traceLogFileMode") ?? "sequential",
    logFileSizeLimitMB: fields.value("logFileSizeLimitMB") ?? DEFAULT_SIZE_MB,
    logFileFolder: fields.value("logFileFolder") ?? "",
    logFileName: fields.value("logFileName") ?? "",
    started: fields.value("started") ?? true,
    providers: readProviders(fields.tree("providers"), problems),
  };

  if (isReserved(settings.logFileFolder)) {
    const message = `${CAPTURE_COLLECTOR} is the folder of \`muster logs capture\`; choose another`;
    problems.error(fields.line("logFileFolder"), message);
  }

  const allRead = problems.errors === before && (fields.tree("providers") || fields.lacks("providers"));
  if (allRead && settings.started && !settings.providers.some(({ enabled }) => enabled)) {
    const message = `${name} is started without an enabled provider, so it collects nothing`;
    problems.add("warning", fields.line("providers"), message);
  }
  return settings;
}

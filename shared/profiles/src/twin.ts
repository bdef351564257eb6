import { checkAppsSection } from "@muster/apps";
import type { Catalog } from "@muster/ddf";
import { COLLECTORS_SECTION, type Json, type JsonObject } from "@muster/model";
import { checkCollectorsSection } from "@muster/tracing";
import { brokenRule, TwinLimits, twinSize } from "@muster/twin";
import type { Problems } from "./problems.ts";
import type { Report } from "./report.ts";
import { checkSettings } from "./setting-checks.ts";
import { child, isEmpty, lineOf, type MapTree, type Tree } from "./tree.ts";
import { readTwinSettings } from "./twin-settings.ts";

/** Takes a whole twin, a patch of one, or desired properties with or without `desired` around them. */
export async function checkTwin(twin: MapTree, report: Report, catalog: Catalog | undefined): Promise<void> {
  const { problems } = report;
  const wrapped = child(child(twin, "properties"), "desired") ?? child(twin, "desired");
  const bare = !wrapped && twin.entries.has("windows");
  const desired = bare ? twin : wrapped;
  const tags = bare ? undefined : child(twin, "tags");

  if (tags) checkSection(tags, "tags", TwinLimits.tagsBytes, problems);
  if (desired) checkSection(desired, "desired", TwinLimits.propertiesBytes, problems);
  if (!tags && !desired) problems.error(twin.line, "the twin has neither desired properties nor tags");

  const windows = child(desired, "windows");
  if (windows && windows.kind !== "map" && !isEmpty(windows)) {
    problems.error(windows.line, "desired.windows must be an object");
  }

  await checkSettings(readTwinSettings(child(windows, "settings"), report), catalog);

  checkEntries(windows, "apps", checkAppsSection, problems);
  checkEntries(windows, COLLECTORS_SECTION, checkCollectorsSection, problems);

  const misnamed = child(windows, "eventTracingLogs");
  if (misnamed && !isEmpty(misnamed)) {
    const message = `devices ignore a desired eventTracingLogs; name it ${COLLECTORS_SECTION}`;
    problems.add("warning", misnamed.line, message);
  }
}

type EntryCheck = (section: Json) => { key?: string; severity?: "error" | "warning"; message: string }[];

function checkEntries(windows: Tree | undefined, name: string, check: EntryCheck, problems: Problems): void {
  const tree = child(windows, name);
  if (!tree) return;
  const section = toJson(tree);
  // Apps are compared in pairs, which takes too long for a section that is already refused as too large.
  if (twinSize(section) > TwinLimits.propertiesBytes) return;

  for (const { key, severity = "error", message } of check(section)) {
    const path = key === undefined ? [] : [key];
    problems.add(severity, lineOf(tree, path), `${[name, ...path].join(".")}: ${message}`);
  }
}

function checkSection(section: Tree, name: string, limit: number, problems: Problems): void {
  if (section.kind !== "map") {
    problems.error(section.line, `${name} must be an object`);
    return;
  }

  // The hub adds these to a twin that it returns.
  const entries = new Map(
    [...section.entries].filter(([key]) => !["$metadata", "$version", "$etag"].includes(key)),
  );
  const size = twinSize(toJson({ ...section, entries }));
  if (size > limit) problems.error(section.line, `${name} is ${size} bytes; the limit is ${limit}`);

  // brokenRule stops at the first fault, so it is asked about each key alone, at that key's depth.
  const visit = (members: Map<string, Tree>, wrap: (inner: JsonObject) => JsonObject): void => {
    for (const [key, value] of members) {
      const broken = brokenRule(wrap({ [key]: value.kind === "map" ? {} : toJson(value) }), name);
      if (broken) problems.error(value.line, broken);
      else if (value.kind === "map") visit(value.entries, (inner) => wrap({ [key]: inner }));
    }
  };
  visit(entries, (inner) => inner);
}

function toJson(tree: Tree): Json {
  if (tree.kind === "scalar") return tree.value;
  if (tree.kind === "list") return tree.items.map(toJson);
  return Object.fromEntries([...tree.entries].map(([key, value]) => [key, toJson(value)]));
}

import type { Collector, ProfileApp, ProfileDetail, ProfileStatus, RolloutView, Target } from "@muster/model";
import type { Style } from "../terminal.ts";
import { bar, countsText } from "./counts.ts";
import { isUnderWay, policyText, rolloutCell } from "./rollouts.ts";
import { type Cell, fields, section, table } from "./table.ts";
import { when } from "./words.ts";

/** The last column is there only while a rollout is under way. */
export function profilesView(
  style: Style,
  profiles: ProfileStatus[],
  rollouts = new Map<string, RolloutView>(),
): string[] {
  const openOf = (name: string) => {
    const rollout = rollouts.get(name);
    return rollout && isUnderWay(rollout) ? rolloutCell(rollout) : undefined;
  };
  const staged = profiles.some(({ name }) => openOf(name));

  const rows = profiles.map(({ name, revision, devices, states, appliedAt }) => [
    name,
    revision,
    devices,
    states.compliant,
    states.pending,
    states.conflict,
    states.failed,
    when(style, appliedAt),
    ...(staged ? [openOf(name)] : []),
  ]);
  const header = ["profile", "revision", "devices", "compliant", "pending", "conflict", "failed", "applied"];
  return table(style, staged ? [...header, "rollout"] : header, rows);
}

function targetText(target: Target): string {
  if (target.kind === "all") return "all devices";
  if (target.kind === "devices") return target.ids.join(", ") || "no devices";

  const tags = target.tags.map(({ path, anyOf }) => `${path}=${anyOf.join("|")}`);
  const facts = target.kind === "facts" ? target.facts : [];
  return [...tags, ...facts.map(({ name, anyOf }) => `${name} is ${anyOf.join("|")}`)].join(" and ");
}

function appRow(app: ProfileApp): Cell[] {
  if (app.action === "install") return [app.pkgFamilyName, app.version, app.startUp, app.package.name];
  return [app.pkgFamilyName, app.action === "remove" ? "not installed" : "?", undefined, undefined];
}

const COLLECTOR_HEADER = ["collector", "state", "file", "provider", "level", "keywords"];

/** A row for each provider. */
function collectorRows({ name, settings }: Collector): Cell[][] {
  if (!settings) return [[name, "watched", undefined, undefined, undefined, undefined]];

  const { started, logFileSizeLimitMB, traceLogFileMode, providers } = settings;
  const collector = [name, started ? "started" : "stopped", `${logFileSizeLimitMB} MB, ${traceLogFileMode}`];
  if (providers.length === 0) return [[...collector, undefined, undefined, undefined]];

  return providers.map(({ guid, enabled, traceLevel, keywords }) => [
    ...collector,
    guid,
    enabled ? traceLevel : "disabled",
    keywords ? `0x${keywords}` : "all",
  ]);
}

function settingFields(settings: object, prefix = ""): [string, Cell][] {
  return Object.entries(settings).flatMap(([key, value]): [string, Cell][] => {
    if (Array.isArray(value)) return [[prefix + key, value.join(", ")]];
    if (typeof value === "object") return settingFields(value, `${prefix}${key}.`);
    return [[prefix + key, key === "every" ? `${value}m` : String(value)]];
  });
}

export function profileView(style: Style, detail: ProfileDetail): string[] {
  const {
    target,
    rollout,
    priority,
    apps,
    inventory,
    dmApp,
    dmClient,
    collectors = [],
    collectorQuery,
  } = detail.profile;
  const counts = countsText(style, detail);
  return [
    ...fields(style, [
      ["Profile", { text: detail.name, colour: "bold" }],
      ["Revision", detail.revision],
      ["Applied", when(style, detail.appliedAt)],
      ["Priority", priority],
      ["Target", targetText(target)],
      ["Rollout", rollout && policyText(rollout)],
      ["Inventory", (["store", "nonStore"] as const).filter((kind) => inventory?.[kind]).join(", ")],
      ["Other collectors", collectorQuery],
      ["DM app", dmApp],
    ]),
    ...section(style, "Apps", table(style, ["app", "version", "start-up", "package"], apps.map(appRow))),
    ...section(style, "Collectors", table(style, COLLECTOR_HEADER, collectors.flatMap(collectorRows))),
    ...section(style, "DM client", fields(style, settingFields(dmClient ?? {}))),
    ...section(style, "Devices", [style.terminal ? `${bar(style, detail)}  ${counts}` : counts]),
  ];
}

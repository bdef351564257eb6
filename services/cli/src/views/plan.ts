import type { Plan, PlanAction, PlanLine, ProfileChange } from "@muster/model";
import { type Colour, type Style, safe } from "../terminal.ts";
import { wrap } from "./table.ts";
import { counted, number } from "./words.ts";

interface Mark {
  sign: string;
  colour: Colour;
}

export const MARKS: Record<Exclude<ProfileChange["change"], "unchanged">, Mark> = {
  added: { sign: "+", colour: "green" },
  changed: { sign: "~", colour: "yellow" },
  removed: { sign: "-", colour: "red" },
};

/** In the order in which they are shown. */
const ACTIONS: [PlanAction, Mark & { total: string }][] = [
  ["add", { sign: "+", colour: "green", total: "to add" }],
  ["change", { sign: "~", colour: "yellow", total: "to change" }],
  ["uninstall", { sign: "-", colour: "red", total: "to uninstall" }],
  ["release", { sign: "-", colour: "cyan", total: "to release" }],
  ["conflict", { sign: "!", colour: "magenta", total: "in conflict" }],
  ["refuse", { sign: "!", colour: "red", total: "refused" }],
];

/** For the kinds whose key is a bare id or name. */
const KIND_NAMES: Partial<Record<PlanLine["kind"], string>> = {
  collector: "collector ",
  wdac: "WDAC policy ",
  declared: "declared document ",
};

const DETAIL_INDENT = " ".repeat(6);

/** Unchanged profiles are left out. */
export function profileChangeLines(
  style: Style,
  changes: (ProfileChange & { devices?: number })[],
): string[] {
  return changes.flatMap(({ name, change, devices }) => {
    if (change === "unchanged") return [];
    const { sign, colour } = MARKS[change];
    const reach =
      devices === undefined || change === "removed" ? "" : `, targets ${counted(devices, "device")}`;
    return `  ${style.paint(colour, sign)} ${style.paint("bold", name)}  ${style.paint("dim", change + reach)}`;
  });
}

function valuesOf({ action, kind, from, to }: PlanLine): string {
  const name = (value: string | undefined) =>
    value === "?" && (kind === "app" || kind === "inventory") ? "report only" : value;
  const released = kind === "wdac" || kind === "declared" ? "removed" : "unmanaged";
  const [before, after] = [name(from), action === "release" ? released : name(to)];
  return before && after && before !== after ? `${before} → ${after}` : (after ?? before ?? "");
}

function notesOf(line: PlanLine): string[] {
  if (line.action === "conflict") return [`conflict: ${line.note ?? "different values are wanted"}`];
  if (line.action === "refuse") return [`refused: ${line.note ?? "a check failed"}`];

  const notes = line.note ? [line.note] : [];
  if (line.action !== "release" || line.kind !== "app") return notes;
  // What was wanted absent, or only watched, is not known to be installed.
  const stays = line.from === "not installed" || line.from === "?" ? "stays as it is" : "stays installed";
  return [`the app ${stays} and is no longer managed`, ...notes];
}

function subjectOf({ kind, key }: PlanLine): string {
  if (kind === "inventory") return "inventory";
  if (kind === "collector" && key === "?") return "report of other collectors";
  return (KIND_NAMES[kind] ?? "") + key;
}

function effectLines(style: Style, line: PlanLine, { sign, colour }: Mark): string[] {
  const more = line.devices - line.examples.length;
  const examples = `${line.examples.join(", ")}${more > 0 ? ` and ${number(more)} more` : ""}`;
  const source = line.profiles.length > 0 ? `  [${line.profiles.join(", ")}]` : "";

  const heading = [style.paint("bold", subjectOf(line)), safe(valuesOf(line))].filter(Boolean).join("  ");
  const detail = (tone: Colour, text: string) =>
    (style.terminal ? wrap(safe(text), style.columns - DETAIL_INDENT.length) : [text]).map(
      (part) => DETAIL_INDENT + style.paint(tone, part),
    );
  return [
    `  ${style.paint(colour, sign)} ${heading}${style.paint("dim", source)}`,
    ...detail("dim", `on ${counted(line.devices, "device")}: ${examples}`),
    ...notesOf(line).flatMap((text) => detail(colour, text)),
  ];
}

export function planView(style: Style, plan: Plan): string[] {
  const profiles = profileChangeLines(style, plan.profiles);
  if (profiles.length === 0 && plan.lines.length === 0) return [style.paint("green", "No changes.")];

  const effects: string[] = [];
  const totals: string[] = [];
  for (const [action, mark] of ACTIONS) {
    const lines = plan.lines.filter((line) => line.action === action);
    if (lines.length === 0) continue;
    effects.push(...lines.flatMap((line) => effectLines(style, line, mark)));
    totals.push(`${number(lines.reduce((sum, line) => sum + line.devices, 0))} ${mark.total}`);
  }
  if (plan.omitted > 0) {
    effects.push(`  and ${counted(plan.omitted, "more effect")}, too varied to list`);
    totals.push(`${number(plan.omitted)} not listed`);
  }

  const total =
    totals.length > 0
      ? `${totals.join(", ")}, on ${counted(plan.devices, "device")}.`
      : `${counted(profiles.length, "profile change")}, with no effect on any device.`;
  const part = (title: string, lines: string[]) =>
    lines.length > 0 ? [style.paint("bold", title), ...lines, ""] : [];
  return [
    ...part("Profiles", profiles),
    ...part("Devices", effects),
    `${style.paint("bold", "Plan:")} ${total}`,
  ];
}

import type { DiffLine, HistoryEntry, RevisionDiff } from "@muster/model";
import { type Style, safe } from "../terminal.ts";
import { MARKS } from "./plan.ts";
import { stateCell, table } from "./table.ts";
import { when } from "./words.ts";

export function historyView(style: Style, entries: HistoryEntry[]): string[] {
  const rows = entries.map(({ revision, change, restores, outcome, by, appliedAt }) => [
    revision,
    change === "restored" ? `restored ${restores}` : change,
    stateCell(outcome),
    by,
    when(style, appliedAt),
  ]);
  return table(style, ["revision", "change", "outcome", "by", "applied"], rows);
}

function diffLines(style: Style, { section, key, change, from, to }: DiffLine): string[] {
  const { sign, colour } = MARKS[change];
  const heading = `  ${style.paint(colour, sign)} ${style.paint("bold", key ? `${section} ${key}` : section)}`;
  if (from === undefined || to === undefined) return [`${heading}  ${safe(to ?? from ?? "")}`];
  return [heading, `      ${style.paint("red", `- ${from}`)}`, `      ${style.paint("green", `+ ${to}`)}`];
}

export function diffView(style: Style, { profile, from, to, lines }: RevisionDiff): string[] {
  const named = (revision: number) => (revision === 0 ? "no profile" : `revision ${revision}`);
  return [
    style.paint("bold", `${profile}: ${named(from)} → ${named(to)}`),
    ...(lines.length > 0 ? lines.flatMap((line) => diffLines(style, line)) : ["  No differences."]),
  ];
}

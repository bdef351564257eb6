import type { Explanation, FailureGroup, Finding } from "@muster/model";
import { type Colour, type Style, safe } from "../terminal.ts";
import { reasonLines } from "./devices.ts";
import { section, table, wrap } from "./table.ts";
import { colourOf, counted, when } from "./words.ts";

function paragraph(style: Style, indent: number, text: string | undefined, colour?: Colour): string[] {
  if (!text) return [];
  const lines = style.terminal ? wrap(safe(text), style.columns - indent) : [text];
  return lines.map((line) => " ".repeat(indent) + style.paint(colour, line));
}

export function causesView(style: Style, groups: FailureGroup[]): string[] {
  if (!style.terminal) {
    const rows = groups.map(({ id, devices, state, kind, key, reason }) => [
      id,
      devices,
      state,
      kind,
      key,
      reason,
    ]);
    return table(style, [], rows);
  }
  return groups.flatMap(({ id, devices, state, kind, key, reason }) => [
    `${style.paint("bold", counted(devices, "device"))}  ${style.paint(colourOf(state), state)}  ${safe(`${kind} ${key}`)}`,
    ...reasonLines(style, state, reason),
    `    ${style.paint("dim", `muster devices --cause ${id}`)}`,
  ]);
}

function findingLines(style: Style, finding: Finding): string[] {
  const { kind, key, state, desired, observed, profiles, why, advice, jobId } = finding;
  const facts = [
    desired !== undefined && `desired: ${desired}`,
    observed !== undefined && `observed: ${observed}`,
    `from: ${profiles.join(", ") || "its twin"}`,
  ];
  return [
    `${style.paint(colourOf(state), state)}  ${safe(`${kind} ${key}`)}`,
    ...paragraph(style, 4, facts.filter(Boolean).join("; "), "dim"),
    ...paragraph(style, 4, why),
    ...paragraph(style, 4, advice, "cyan"),
    ...paragraph(style, 4, jobId && `muster jobs show ${jobId}`, "dim"),
  ];
}

export function explanationView(style: Style, explanation: Explanation): string[] {
  const { id, channel, state, headline, lastSeenAt, notes, profiles, findings } = explanation;
  const seen = lastSeenAt ? `last seen ${when(style, lastSeenAt)}` : "never seen";
  const profileLines = profiles.flatMap(({ name, revision, because, rollout }) => [
    safe(revision === undefined ? name : `${name}, revision ${revision}`),
    ...paragraph(style, 4, because, "dim"),
    ...paragraph(style, 4, rollout),
  ]);

  return [
    `${style.paint("bold", id)}  ${style.paint(colourOf(state), state)}  ${style.paint("dim", `${channel}, ${seen}`)}`,
    ...paragraph(style, 0, headline),
    ...notes.flatMap((note) => paragraph(style, 0, note, "yellow")),
    ...section(
      style,
      "Items",
      findings.flatMap((finding) => findingLines(style, finding)),
    ),
    ...section(style, "Profiles", profileLines),
  ];
}

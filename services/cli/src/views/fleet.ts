import type { DeadLetter, FailureGroup, ParkedEvent, ProfileStatus, Summary } from "@muster/model";
import { type Style, safe } from "../terminal.ts";
import type { Trouble } from "../troubles.ts";
import { bar, countsText, profileBars } from "./counts.ts";
import { reasonLines } from "./devices.ts";
import { causesView } from "./insights.ts";
import { section, table } from "./table.ts";
import { colourOf, counted, when } from "./words.ts";

export interface FleetStatus extends Summary {
  profiles: ProfileStatus[];
  /** The first few only. */
  failures: Trouble[];
  /** The commonest few only. */
  causes?: FailureGroup[] | undefined;
  /** The first few only. */
  deadLetters: DeadLetter[];
}

export function troubleLines(style: Style, troubles: Trouble[]): string[] {
  if (!style.terminal) {
    const rows = troubles.map(({ deviceId, state, key, reason }) => [deviceId, state, key, reason]);
    return table(style, [], rows);
  }
  return troubles.flatMap(({ deviceId, state, key, reason }) => [
    `${safe(deviceId)}  ${style.paint(colourOf(state), state)}  ${safe(key)}`,
    ...reasonLines(style, state, reason),
  ]);
}

export function deadLettersView(style: Style, letters: DeadLetter[]): string[] {
  const rows = letters.map(({ queue, id, key, deliveries, time, reason }) => [
    queue,
    id,
    key,
    deliveries,
    when(style, time),
    reason,
  ]);
  return table(style, ["queue", "id", "key", "tries", "time", "reason"], rows);
}

export function parkedEventsView(style: Style, events: ParkedEvent[]): string[] {
  const rows = events.map((event) => [
    event.id,
    event.deviceId,
    event.opType,
    when(style, event.time),
    event.reason,
  ]);
  return table(style, ["event", "device", "operation", "time", "reason"], rows);
}

export function statusView(style: Style, status: FleetStatus): string[] {
  const title = style.paint("bold", counted(status.devices, "device"));
  const counts = countsText(style, status);
  const fleet = style.terminal ? `${title}  ${bar(style, status)}  ${counts}` : `${title}: ${counts}`;

  const failures = troubleLines(style, status.failures);
  const shown = new Set(status.failures.map((trouble) => trouble.deviceId)).size;
  const more = status.states.failed + status.states.conflict - shown;
  if (more > 0) {
    failures.push(
      style.paint("dim", `and ${counted(more, "more device")}; see \`muster devices --state STATE\``),
    );
  }

  const letters = deadLettersView(style, status.deadLetters);
  if (letters.length > 0) letters.push(style.paint("dim", "See `muster dead-letters` for all of them."));

  return [
    status.devices > 0
      ? fleet
      : "No devices yet. Add one with `muster devices add`, or try `muster simulate`.",
    ...section(style, "Profiles", profileBars(style, status.profiles)),
    ...section(style, "Failures", failures),
    ...section(style, "Commonest causes", causesView(style, status.causes ?? [])),
    ...section(style, "Dead letters", letters),
  ];
}

import type { EventType, MusterEvent } from "@muster/model";
import type { Colour, Style } from "../terminal.ts";
import { table } from "./table.ts";
import { when } from "./words.ts";

export const shortType = (type: EventType): string => type.replace(/^muster\.|\.v1$/g, "");

const COLOURS: Partial<Record<EventType, Colour>> = {
  "muster.job.failed.v1": "red",
  "muster.rollout.halted.v1": "red",
  "muster.drift.detected.v1": "yellow",
  "muster.rollout.rolledBack.v1": "yellow",
  "muster.rollout.completed.v1": "green",
};

const joined = (separator: string, ...parts: (string | undefined)[]) => parts.filter(Boolean).join(separator);

function detailOf({ type, data }: MusterEvent): string {
  switch (type) {
    case "muster.device.created.v1":
    case "muster.device.deleted.v1":
      return data.channel;
    case "muster.device.stateChanged.v1":
      return joined(": ", `${data.previous} to ${data.state}`, data.reason);
    case "muster.job.completed.v1":
    case "muster.job.failed.v1":
      return joined(": ", joined(" ", data.kind, data.key, data.desired), data.status.errContext);
    case "muster.drift.detected.v1":
      return joined(
        ", ",
        data.key,
        data.observed && `is ${data.observed}`,
        data.desired && `should be ${data.desired}`,
      );
    case "muster.enrollment.completed.v1":
    case "muster.enrollment.ended.v1":
      return data.enrollmentId;
    default:
      return joined(": ", joined(", ", `revision ${data.revision}`, data.by && `by ${data.by}`), data.reason);
  }
}

export function eventsView(style: Style, events: MusterEvent[]): string[] {
  const rows = events.map((event) => [
    when(style, event.time),
    event.subject,
    { text: shortType(event.type), colour: COLOURS[event.type] ?? "cyan" },
    detailOf(event),
  ]);
  return table(style, ["time", "subject", "event", "detail"], rows);
}

/** For a stream, in which no column's width is known. */
export function eventLine(style: Style, event: MusterEvent): string {
  return [
    style.paint("dim", event.time),
    style.paint(undefined, event.subject),
    style.paint(COLOURS[event.type] ?? "cyan", shortType(event.type)),
    style.paint(undefined, detailOf(event)),
  ].join(style.terminal ? "  " : "\t");
}

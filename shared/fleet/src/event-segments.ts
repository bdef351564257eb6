// How the event log is stored. Only `expireEvents` removes segments: oldest first, and never the newest.
import { type EventSegment, subjectOf } from "@muster/model";
import type { Collection, Store } from "@muster/ports";

export const EVENT_RETENTION_MS = 7 * 86_400_000;

export const EventTerm = {
  subject: (subject: string) => `subject:${subject}`,
  type: (type: string) => `type:${type}`,
};

export const eventSegments: Collection<EventSegment> = {
  name: "events",
  format: 1,
  index: ({ notices }) => ({
    terms: [
      ...new Set(
        notices.flatMap(({ fact }) => [EventTerm.subject(subjectOf(fact)), EventTerm.type(fact.type)]),
      ),
    ],
  }),
};

/** By the name of a consumer: how far it has come. */
export const eventCursors: Collection<{ cursor: string }> = { name: "cursors", format: 1, index: () => ({}) };

export const segmentId = (segment: number): string => String(segment).padStart(12, "0");

export const cursorAt = (segment: number, index = 0): string => `${segment}.${index}`;

export function placeOfCursor(cursor: string): { segment: number; index: number } {
  const [segment = 1, index = 0] = cursor.split(".").map(Number);
  return { segment, index };
}

/** The number that the next segment will have. */
export async function nextSegment(store: Store): Promise<number> {
  const [newest] = await store.query(eventSegments, { terms: [], descending: true, limit: 1 });
  return newest ? Number(newest.id) + 1 : 1;
}

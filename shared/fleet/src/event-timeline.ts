import { eventOf, type MusterEvent, type Notice, subjectOf } from "@muster/model";
import type { Store } from "@muster/ports";
import { cursorAt, EventTerm, eventSegments, placeOfCursor, segmentId } from "./event-segments.ts";

const SEGMENTS_AT_ONCE = 16;
/** The index knows what a segment holds, not which event is of which subject, so a read may find little. */
const MAX_READS = 16;

export interface EventFilter {
  subject?: string | undefined;
  /** Any of these. */
  type?: string[] | undefined;
}

export function passes({ subject, type }: EventFilter, event: { subject: string; type: string }): boolean {
  return (subject === undefined || subject === event.subject) && (!type?.length || type.includes(event.type));
}

/** The events before a cursor, newest first. `next` is set when there may be more, even after a short page. */
export async function readTimeline(
  store: Store,
  filter: EventFilter,
  limit: number,
  before?: string,
): Promise<{ events: MusterEvent[]; next?: string }> {
  const { subject, type = [] } = filter;
  const terms = [
    ...(subject === undefined ? [] : [EventTerm.subject(subject)]),
    ...(type.length === 1 ? type.map(EventTerm.type) : []),
  ];
  const end = before === undefined ? undefined : placeOfCursor(before);
  let after = end && segmentId(end.index > 0 ? end.segment + 1 : end.segment);

  // By id, since an event is in the log twice after a crash.
  const found = new Map<string, Notice>();
  const events = () => [...found.values()].map(eventOf);

  for (let reads = 0; reads < MAX_READS; reads++) {
    const page = await store.query(eventSegments, {
      terms,
      after,
      descending: true,
      limit: SEGMENTS_AT_ONCE,
    });

    for (const { id, value } of page) {
      const notices = Number(id) === end?.segment ? value.notices.slice(0, end.index) : value.notices;
      for (const [index, notice] of [...notices.entries()].reverse()) {
        const { fact } = notice;
        if (found.has(notice.id) || !passes(filter, { subject: subjectOf(fact), type: fact.type })) continue;
        if (found.size === limit) return { events: events(), next: cursorAt(Number(id), index + 1) };
        found.set(notice.id, notice);
      }
      after = id;
    }
    if (page.length < SEGMENTS_AT_ONCE) return { events: events() };
  }
  return { events: events(), next: cursorAt(Number(after)) };
}

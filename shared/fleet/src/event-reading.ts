import { eventOf, type MusterEvent } from "@muster/model";
import type { Store } from "@muster/ports";
import { unlessConflict } from "./conflicts.ts";
import {
  cursorAt,
  eventCursors,
  eventSegments,
  nextSegment,
  placeOfCursor,
  segmentId,
} from "./event-segments.ts";

const SEGMENTS_AT_ONCE = 8;

export interface LoggedEvent {
  event: MusterEvent;
  /** Where to go on after this event. */
  cursor: string;
}

export interface EventBatch {
  /** Oldest first. Empty at the end of the log. */
  events: LoggedEvent[];
  /** Where to go on after all of them. */
  cursor: string;
  /** Events after the given cursor have expired. The batch begins with the oldest that is kept. */
  missed: boolean;
}

/** The cursor before the first event that there ever was. Reading from it is `missed` once any has expired. */
export const LOG_START = cursorAt(1);

/** The cursor before the oldest event that is kept. */
export async function logStart(store: Store): Promise<string> {
  const [oldest] = await store.query(eventSegments, { terms: [], limit: 1 });
  return oldest ? cursorAt(Number(oldest.id)) : LOG_START;
}

/** The cursor from which only events that are yet to come are read. */
export async function logEnd(store: Store): Promise<string> {
  return cursorAt(await nextSegment(store));
}

export async function readEvents(
  store: Store,
  from: string,
  segments = SEGMENTS_AT_ONCE,
): Promise<EventBatch> {
  const { segment, index } = placeOfCursor(from);
  const found = await store.query(eventSegments, {
    terms: [],
    after: segmentId(segment - 1),
    limit: segments,
  });
  if (!found[0]) return { events: [], cursor: from, missed: false };

  // A query over partitions may miss a segment that is written meanwhile and yet see a later one.
  const overtaken =
    found[0].id === segmentId(segment) ? undefined : await store.get(eventSegments, segmentId(segment));
  const first = overtaken ? segment : Number(found[0].id);
  const gapless = overtaken ? [overtaken] : found.filter(({ id }, at) => Number(id) === first + at);

  const events = gapless.flatMap(({ value: { notices } }, at) =>
    notices.map((notice, place) => ({
      event: eventOf(notice),
      cursor: place + 1 < notices.length ? cursorAt(first + at, place + 1) : cursorAt(first + at + 1),
    })),
  );
  const missed = first !== segment;
  const seen = missed ? 0 : Math.min(index, gapless[0]?.value.notices.length ?? 0);
  return { events: events.slice(seen), cursor: cursorAt(first + gapless.length), missed };
}

/**
 * Gives `deliver` the next events that the consumer `name` has not had, then stores how far it has come.
 * If `deliver` throws or the process dies, the same events come again. A new consumer begins with the
 * oldest event. Resolves to false at the end of the log, or when a rival has moved the cursor.
 */
export async function consumeEvents(
  store: Store,
  name: string,
  deliver: (batch: EventBatch) => Promise<void>,
): Promise<boolean> {
  const stored = await store.get(eventCursors, name);
  const batch = await readEvents(store, stored?.value.cursor ?? LOG_START);
  if (batch.events.length === 0) return false;

  await deliver({ ...batch, missed: batch.missed && stored !== undefined });
  const moved = await unlessConflict(store.put(eventCursors, name, { cursor: batch.cursor }, stored?.etag));
  return moved !== undefined;
}

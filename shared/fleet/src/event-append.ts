import type { Notice } from "@muster/model";
import type { Ports, QueueSender, Store } from "@muster/ports";
import { retryConflicts } from "./conflicts.ts";
import { eventSegments, nextSegment, segmentId } from "./event-segments.ts";

export type EventPorts = Pick<Ports, "store" | "log" | "now"> & { queues: QueueSender };

/** A device's timeline reads a whole segment for each of its events, so segments stay small. */
const SEGMENT_EVENTS = 200;

/** Far below the retention: a number that has been used and has expired since must not look free. */
const TRUST_NUMBER_MS = 60_000;

interface Waiting {
  notices: Notice[];
  resolve(): void;
  reject(error: unknown): void;
}

type Append = (notices: Notice[]) => Promise<void>;

const appenders = new WeakMap<Store, Append>();
const listeners = new Set<() => void>();

/**
 * Resolves when the events are in the log, in their order. Only then may the document in which they
 * waited forget them. Callers at the same time share a write. After a failure some may be in the log,
 * and are then there twice, with one id.
 */
export async function appendEvents(ports: EventPorts, notices: Notice[]): Promise<void> {
  const append = appenders.get(ports.store) ?? appender(ports);
  appenders.set(ports.store, append);

  for (let start = 0; start < notices.length; start += SEGMENT_EVENTS)
    await append(notices.slice(start, start + SEGMENT_EVENTS).map(({ id, at, fact }) => ({ id, at, fact })));
}

/** Hears of this process's appends only. Returns the way to stop. */
export function onAppend(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

function appender(ports: EventPorts): Append {
  const { store, now } = ports;
  const waiting: Waiting[] = [];
  let draining = false;
  let known: { next: number; at: number } | undefined;

  async function write(notices: Notice[]): Promise<void> {
    await retryConflicts(async () => {
      const segment = known && now() - known.at < TRUST_NUMBER_MS ? known.next : await nextSegment(store);
      known = undefined;
      await store.put(eventSegments, segmentId(segment), { at: now(), notices }, undefined);
      known = { next: segment + 1, at: now() };
    });
    for (const listener of listeners) listener();
  }

  async function drain(): Promise<void> {
    while (waiting.length > 0) {
      const batch = waiting.splice(0, fitting(waiting));
      try {
        await write(batch.flatMap(({ notices }) => notices));
        for (const { resolve } of batch) resolve();
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    draining = false;
  }

  return (notices) =>
    new Promise((resolve, reject) => {
      waiting.push({ notices, resolve, reject });
      if (!draining) setImmediate(drain);
      draining = true;
    });
}

/** How many of the first callers fit in one segment. */
function fitting(waiting: Waiting[]): number {
  let events = 0;
  const over = waiting.findIndex(({ notices }) => {
    events += notices.length;
    return events > SEGMENT_EVENTS;
  });
  return over === -1 ? waiting.length : over;
}

// The event log as server-sent events.
import { once } from "node:events";
import { PassThrough, type Readable } from "node:stream";
import { type EventBatch, type EventFilter, onAppend, passes, readEvents } from "@muster/fleet";
import type { Ports, Store } from "@muster/ports";
import { ApiError } from "./problems.ts";

/** Functions end a request after 230 seconds. */
const LIFETIME_MS = 200_000;
/** For what other processes append. */
const POLL_MS = 1_000;
const HEARTBEAT_MS = 15_000;
const RECHECK_MS = 5_000;
const RECONNECT_MS = 1_000;

/** Each reads the store once a second. */
export const MAX_OPEN_STREAMS = 500;
const openStreams = new WeakMap<Store, Set<Readable>>();

export interface StreamRequest {
  /** The place where the stream begins, and what was read from there. */
  from: string;
  first: EventBatch;
  filter: EventFilter;
  follow: boolean;
  stillAllowed(): Promise<boolean>;
}

type StreamPorts = Pick<Ports, "store" | "log" | "now">;

/** It reads the log no faster than the caller takes it. However it ends, the caller resumes from the last id. */
export function eventStream(ports: StreamPorts, request: StreamRequest): Readable {
  const open = openStreams.get(ports.store) ?? new Set();
  if (open.size >= MAX_OPEN_STREAMS)
    throw new ApiError(429, `${MAX_OPEN_STREAMS} event streams are open already; try again later`);

  const body = new PassThrough();
  openStreams.set(ports.store, open.add(body));
  const ending = new AbortController();
  const { signal } = ending;
  const lifetime = setTimeout(() => ending.abort(), LIFETIME_MS).unref();
  body.once("close", () => ending.abort());

  async function pump(): Promise<void> {
    try {
      for await (const text of blocks(ports, request, signal)) {
        if (!body.write(text)) await once(body, "drain", { signal });
      }
    } catch (err) {
      if (!signal.aborted) ports.log.warn({ err }, "an event stream failed");
    } finally {
      clearTimeout(lifetime);
      open.delete(body);
      body.end();
    }
  }

  void pump();
  return body;
}

async function* blocks(
  { store, now }: StreamPorts,
  { from, first, filter, follow, stillAllowed }: StreamRequest,
  signal: AbortSignal,
): AsyncGenerator<string> {
  // An id without data is no event, but a client resumes from it.
  yield `retry: ${RECONNECT_MS}\nid: ${from}\n\n`;

  const appends = watchAppends(signal);
  let [batch, sentAt, checkedAt] = [first, now(), now()];
  try {
    for (;;) {
      const wanted = batch.events.filter(({ event }) => passes(filter, event));
      if (wanted.length > 0) {
        yield wanted.map(({ event, cursor }) => `id: ${cursor}\ndata: ${JSON.stringify(event)}\n\n`).join("");
        sentAt = now();
      } else if (now() - sentAt >= HEARTBEAT_MS) {
        yield `id: ${batch.cursor}\n\n`;
        sentAt = now();
      }

      if (batch.events.length === 0 && !follow) return yield `: end\nid: ${batch.cursor}\n\n`;
      if (batch.events.length === 0) await appends.next();
      if (signal.aborted) return;

      if (now() - checkedAt >= RECHECK_MS) {
        if (!(await stillAllowed())) return;
        checkedAt = now();
      }

      appends.clear();
      batch = await readEvents(store, batch.cursor);
      // The request to resume is then refused, with the reason.
      if (batch.missed) return;
    }
  } finally {
    appends.close();
  }
}

/** `next` resolves when there may be more to read than at `clear`. */
function watchAppends(signal: AbortSignal) {
  let appended = true;
  let wake = () => {};
  const ring = () => {
    appended = true;
    wake();
  };
  signal.addEventListener("abort", ring, { once: true });

  return {
    close: onAppend(ring),
    clear() {
      appended = false;
    },
    async next(): Promise<void> {
      if (appended || signal.aborted) return;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, POLL_MS);
        wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    },
  };
}

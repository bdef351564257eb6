import { setTimeout as sleep } from "node:timers/promises";
import { Envelope, EventType, MusterEvent, pageOf } from "@muster/model";
import type { PageRequest } from "./client.ts";
import { ApiError, UnreachableError } from "./errors.ts";
import { isTransient } from "./exchange.ts";
import { type createHttp, RETRY_DELAY_MS } from "./http.ts";

export type EventFilter = {
  /** `devices/<id>` or `profiles/<name>`. */
  subject?: string;
  type?: EventType[];
};

export interface EventStreamOptions extends EventFilter {
  /** "start" for the oldest event that is kept, or a cursor. Default: now. */
  from?: string;
  /** With false, the stream ends after the newest event. */
  follow?: boolean;
  /** Ends the stream. */
  signal?: AbortSignal;
  /** Hears of each failure after which the stream is resumed. */
  onRetry?(error: Error): void;
}

export interface StreamedEvent {
  event: MusterEvent;
  /** The `from` that continues after this event. */
  cursor: string;
}

const LONGEST_PAUSE_MS = 10_000;
/** The comment with which a server ends a stream that does not follow. */
const END = ": end";

export function eventCalls({ read, download }: ReturnType<typeof createHttp>, retryDelayMs = RETRY_DELAY_MS) {
  return {
    /** Newest first. */
    timeline: (query: EventFilter & PageRequest = {}) =>
      read(pageOf(MusterEvent), "GET", "timeline", { query }),

    /**
     * Once it has connected, it resumes by itself for as long as the server is away. It throws when the
     * server refuses: 401 for a revoked token, 410 for an expired cursor.
     */
    async *events(options: EventStreamOptions = {}): AsyncGenerator<StreamedEvent> {
      const { signal, onRetry } = options;
      let cursor: string | undefined;

      for (let failures = 0; !signal?.aborted; ) {
        try {
          const body = download(`events?${searchOf(options, cursor)}`, 0, signal);
          for await (const lines of blocksOf(body)) {
            failures = 0;
            cursor = fieldOf(lines, "id") ?? cursor;
            const event = eventIn(fieldOf(lines, "data"));
            if (event && cursor) yield { event, cursor };
            if (lines.includes(END) || signal?.aborted) return;
          }
          if (!cursor)
            throw new Error("the answer is no event stream; is it a Muster server of this version?");
        } catch (error) {
          if (signal?.aborted) return;
          if (!cursor || !mayPass(error)) throw error;
          failures++;
          onRetry?.(error);
        }
        const pauseMs = Math.min(retryDelayMs * 2 ** failures, LONGEST_PAUSE_MS);
        await sleep(pauseMs, undefined, { signal }).catch(() => {});
      }
    },
  };
}

const mayPass = (error: unknown): error is Error =>
  error instanceof UnreachableError || (error instanceof ApiError && isTransient(error.problem.status));

function searchOf({ subject, type = [], from, follow = true }: EventStreamOptions, cursor = from) {
  const search = new URLSearchParams({ subject: subject ?? "", from: cursor ?? "", follow: String(follow) });
  for (const each of type) search.append("type", each);
  return search;
}

// The parsers on npm that run on Node 20 drop a block with an id and no data, which is where a quiet stream resumes.
async function* blocksOf(body: AsyncIterable<Uint8Array>): AsyncGenerator<string[]> {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of body) {
    const blocks = (rest + decoder.decode(chunk, { stream: true })).split("\n\n");
    rest = blocks.pop() ?? "";
    for (const block of blocks) yield block.split("\n");
  }
}

const fieldOf = (lines: string[], name: string) =>
  lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2);

const isEvent = (value: unknown): value is MusterEvent => MusterEvent.safeParse(value).success;

/** Undefined also for a type that a later release has added. */
function eventIn(data: string | undefined): MusterEvent | undefined {
  if (data === undefined) return undefined;

  const value: unknown = JSON.parse(data);
  if (isEvent(value)) return value;
  const type = Envelope.loose().safeParse(value).data?.type;
  if (typeof type === "string" && !EventType.safeParse(type).success) return undefined;
  throw new Error("cannot read an event; is it a Muster server of this version?");
}

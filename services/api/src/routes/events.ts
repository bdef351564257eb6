import { cursorAt, logEnd, logStart, placeOfCursor, readEvents, readTimeline } from "@muster/fleet";
import { EventCursor, EventType, MusterEvent, pageOf } from "@muster/model";
import type { Store } from "@muster/ports";
import { z } from "zod";
import { identify } from "../auth.ts";
import { eventStream } from "../event-stream.ts";
import { PageQuery } from "../paging.ts";
import { ApiError, refusal } from "../problems.ts";
import { route } from "../route.ts";

const Filter = z.object({
  subject: z
    .string()
    .max(240)
    .regex(/^(devices|profiles)\/./, "this is devices/<id> or profiles/<name>")
    .optional()
    .describe("devices/<id> or profiles/<name>."),
  type: z.array(EventType).optional().describe("May be repeated, for any of several."),
});

const AFRESH = "read the present state, and begin again with no cursor or from the start";

async function startOf(store: Store, from: string | undefined, place: string): Promise<string> {
  if (from === undefined) return logEnd(store);
  if (from === "start") return logStart(store);
  if (!EventCursor.safeParse(from).success)
    throw refusal(400, [{ path: place, message: "this is not the `id:` of a streamed event" }]);

  const [{ segment, index }, end] = [placeOfCursor(from), placeOfCursor(await logEnd(store))];
  if (segment < end.segment || (segment === end.segment && index === 0)) return cursorAt(segment, index);
  throw new ApiError(410, `${from} is past the end of this server's events; ${AFRESH}`);
}

export const eventRoutes = [
  route({
    id: "streamEvents",
    method: "GET",
    path: "/v1/events",
    summary: "Stream CloudEvents as server-sent events, from now or from a cursor",
    role: "viewer",
    produces: "text/event-stream",
    headers: { "Last-Event-ID": "The last `id:` that was received. It takes the place of `from`." },
    errors: {
      410: "Events after the cursor have expired, or the cursor is another server's.",
      429: "Too many streams are open.",
    },
    query: Filter.extend({
      from: z.string().max(40).optional().describe("`start` for the oldest event that is kept, or a cursor."),
      follow: z
        .enum(["true", "false"])
        .default("true")
        .describe("With false, it ends after the newest event."),
    }),
    async handle(context, { query, headers, reply }) {
      const resumed = headers.get("Last-Event-ID") || undefined;
      const asked = resumed ?? query.from;
      const from = await startOf(context.store, asked, resumed ? "Last-Event-ID" : "from");

      const first = await readEvents(context.store, from);
      if (first.missed && asked !== "start")
        throw new ApiError(410, `events after ${from} have expired; ${AFRESH}`);

      const stillAllowed = () =>
        identify({ headers }, context.authenticate).then(
          ({ role }) => role !== undefined,
          () => false,
        );
      // nginx would otherwise hold events back.
      reply.set("X-Accel-Buffering", "no");
      const follow = query.follow === "true";
      return { body: eventStream(context, { from, first, filter: query, follow, stillAllowed }) };
    },
  }),

  route({
    id: "listEvents",
    method: "GET",
    path: "/v1/timeline",
    summary: "List events, newest first",
    role: "viewer",
    query: Filter.extend(PageQuery.shape),
    response: pageOf(MusterEvent),
    async handle({ store }, { query }) {
      if (!EventCursor.optional().safeParse(query.cursor).success)
        throw refusal(400, [{ path: "cursor", message: "this is not the `next` of a page" }]);

      const { events, next = null } = await readTimeline(store, query, query.limit, query.cursor);
      return { items: events, next };
    },
  }),
];

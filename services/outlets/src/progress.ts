// What a webhook is to be sent next, and what it remembers of having been sent it.
import type { EventBatch, LoggedEvent } from "@muster/fleet";
import type { Webhook } from "@muster/model";
import type { Refusal } from "./endpoint.ts";

/** The most events in one turn. It bounds `settled`, and what a crash makes an endpoint hear twice. */
const TURN_EVENTS = 200;
const GONE = 410;
const LONGEST_WAIT_MS = 3_600_000;
const WAITS_MS = [1000, 5000, 30_000, 120_000, 600_000, 1_800_000];

export interface Turn {
  delivered: LoggedEvent[];
  refused?: { logged: LoggedEvent; refusal: Refusal } | undefined;
}

const wants = ({ types }: Webhook, { event }: LoggedEvent) =>
  types.length === 0 || types.includes(event.type);

export function eventsToSend(webhook: Webhook, { events }: EventBatch): LoggedEvent[] {
  return events
    .filter((logged) => wants(webhook, logged))
    .slice(0, TURN_EVENTS)
    .filter(({ cursor }) => !webhook.settled.includes(cursor));
}

export function afterTurn(webhook: Webhook, batch: EventBatch, turn: Turn, now: number): Webhook {
  const { delivered, refused } = turn;
  const settled = new Set([...webhook.settled, ...delivered.map(({ cursor }) => cursor)]);

  const open = batch.events.findIndex((logged) => wants(webhook, logged) && !settled.has(logged.cursor));
  const passed = open === -1 ? batch.events : batch.events.slice(0, open);
  const ahead = batch.events.slice(passed.length).map(({ cursor }) => cursor);

  return {
    ...webhook,
    enabled: refused?.refusal.status !== GONE,
    cursor: open === -1 ? batch.cursor : (passed.at(-1)?.cursor ?? webhook.cursor),
    settled: ahead.filter((cursor) => settled.has(cursor)),
    delivered: webhook.delivered + delivered.length,
    deliveredAt: delivered.length > 0 ? now : webhook.deliveredAt,
    missedAt: batch.missed ? now : webhook.missedAt,
    // An endpoint that takes some events is up, so its waits start over.
    failure: refused && failureOf(refused, delivered.length > 0 ? 0 : (webhook.failure?.attempts ?? 0), now),
  };
}

function failureOf({ logged, refusal }: NonNullable<Turn["refused"]>, earlier: number, now: number) {
  const waitMs = Math.max(WAITS_MS[earlier] ?? LONGEST_WAIT_MS, refusal.retryAfterMs ?? 0);
  return {
    at: now,
    reason: refusal.reason,
    eventId: logged.event.id,
    cursor: logged.cursor,
    attempts: earlier + 1,
    retryAt: now + Math.min(waitMs, LONGEST_WAIT_MS),
  };
}

import {
  isWebhookDue,
  type LoggedEvent,
  NO_WEBHOOK_KEY,
  type OutletPorts,
  readEvents,
  unlessConflict,
  webhookKeyId,
  webhooks,
} from "@muster/fleet";
import type { Webhook } from "@muster/model";
import { done, later, type Outcome, ThrottledError } from "@muster/ports";
import { openEndpoint } from "./endpoint.ts";
import { afterTurn, eventsToSend, type Turn } from "./progress.ts";
import { signedRequest } from "./signature.ts";

const LANES = 8;
/** No request starts after this long, so that progress is stored and a change to the webhook is seen. */
const TURN_MS = 5000;
/** A longer wait is left to the sweep. */
const TIMER_MS = 120_000;

const KEY_CHANGED = "the server's webhook key has changed; rotate this webhook's secret";

/** One turn. An endpoint's failure is the webhook's state, and never the message's. */
export async function deliverWebhook(ports: OutletPorts, id: string): Promise<Outcome> {
  try {
    return await takeTurn(ports, id);
  } catch (error) {
    if (error instanceof ThrottledError) return later(error.retryAfterMs);
    throw error;
  }
}

async function takeTurn(ports: OutletPorts, id: string): Promise<Outcome> {
  const { store, log, now } = ports;
  const stored = await store.get(webhooks, id);
  if (!stored || !isWebhookDue(stored.value, now())) return done;

  const batch = await readEvents(store, stored.value.cursor);
  if (batch.events.length === 0) return done;

  const turn = await send(ports, stored.value, eventsToSend(stored.value, batch));
  const next = afterTurn(stored.value, batch, turn, now());
  // An operator's change wins. This turn's events may then be sent again.
  if (!(await unlessConflict(store.put(webhooks, id, next, stored.etag)))) return later(0);
  if (batch.missed) log.error({ webhook: id }, "events expired before a webhook took them");
  if (!next.failure) return later(0);

  const { reason, attempts, at, retryAt } = next.failure;
  log.warn({ webhook: id, reason, attempts }, "a webhook was not delivered");
  return next.enabled && retryAt - at <= TIMER_MS ? later(retryAt - at) : done;
}

/** Subjects go side by side, and each one's events in order. The first refusal ends the turn. */
async function send(
  { webhookKey, now }: OutletPorts,
  webhook: Webhook,
  events: LoggedEvent[],
): Promise<Turn> {
  const [first] = events;
  if (!first) return { delivered: [] };

  const key = await webhookKey?.();
  if (key === undefined || webhookKeyId(key) !== webhook.secret.keyId) {
    const reason = key === undefined ? NO_WEBHOOK_KEY : KEY_CHANGED;
    return { delivered: [], refused: { logged: first, refusal: { reason } } };
  }

  const turn: Turn = { delivered: [] };
  const subjects = bySubject(events).values();
  const endpoint = openEndpoint(webhook.url);
  const endsAt = now() + TURN_MS;

  const lane = async () => {
    for (const ofSubject of subjects) {
      for (const logged of ofSubject) {
        if (turn.refused || now() > endsAt) return;
        const refusal = await endpoint.post(signedRequest(key, webhook, logged.event, now()));
        if (refusal) turn.refused ??= { logged, refusal };
        else turn.delivered.push(logged);
      }
    }
  };

  try {
    // An endpoint that has been failing gets one request at a time.
    await Promise.all(Array.from({ length: webhook.failure ? 1 : LANES }, lane));
    return turn;
  } finally {
    endpoint.close();
  }
}

function bySubject(events: LoggedEvent[]): Map<string, LoggedEvent[]> {
  const subjects = new Map<string, LoggedEvent[]>();
  for (const logged of events)
    subjects.set(logged.event.subject, [...(subjects.get(logged.event.subject) ?? []), logged]);
  return subjects;
}

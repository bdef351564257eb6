import { createHmac } from "node:crypto";
import type { Webhook } from "@muster/model";
import type { Collection, Ports, QueueSender, Store } from "@muster/ports";
import { LOG_START, logEnd } from "./event-reading.ts";
import { eventCursors } from "./event-segments.ts";

export type OutletPorts = Pick<Ports, "store" | "log" | "now" | "topic" | "webhookKey"> & {
  queues: QueueSender;
};

/** The topic's key on the queue `outlets`, and the name of its cursor. Other keys are ids of webhooks. */
export const TOPIC_KEY = "topic";

export const NO_WEBHOOK_KEY =
  "there is no key to sign webhooks with; deploy infra/, which makes one, or set MUSTER_WEBHOOK_KEY";

export const webhooks: Collection<Webhook> = { name: "webhooks", format: 1, index: () => ({}) };

/** Requests at the same time can pass the limit on webhooks by a few, so this reads well past it. */
export async function allWebhooks(store: Store): Promise<Webhook[]> {
  return (await store.query(webhooks, { terms: [], limit: 1000 })).map(({ value }) => value);
}

const derive = (key: string, what: string) => createHmac("sha256", key).update(what).digest();

export const webhookKeyId = (key: string): string => derive(key, "key id").toString("hex", 0, 8);

/** Derived, so that the store holds nothing with which to sign. */
export const webhookSecret = (key: string, id: string, generation: number): Buffer =>
  derive(key, `webhook ${id} ${generation}`);

export const isWebhookDue = ({ enabled, failure }: Webhook, now: number): boolean =>
  enabled && (failure?.retryAt ?? 0) <= now;

/** Sends a message for each outlet that has events waiting and may be tried. Returns how many. */
export async function resumeOutlets({ store, queues, topic, now }: OutletPorts): Promise<number> {
  const outlets = (await allWebhooks(store)).filter((webhook) => isWebhookDue(webhook, now()));
  const places = outlets.map(({ id, cursor }) => ({ key: id, cursor }));
  if (topic) {
    const cursor = (await store.get(eventCursors, TOPIC_KEY))?.value.cursor ?? LOG_START;
    places.push({ key: TOPIC_KEY, cursor });
  }
  if (places.length === 0) return 0;

  const end = await logEnd(store);
  const behind = places.filter(({ cursor }) => cursor !== end);
  await Promise.all(behind.map(({ key }) => queues.send("outlets", { key })));
  return behind.length;
}

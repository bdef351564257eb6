import { randomBytes } from "node:crypto";
import {
  allWebhooks,
  logEnd,
  NO_WEBHOOK_KEY,
  retryConflicts,
  webhookKeyId,
  webhookSecret,
  webhooks,
  webhookUrlFault,
} from "@muster/fleet";
import {
  MAX_WEBHOOKS,
  NewWebhook,
  pageOf,
  type Webhook,
  WebhookChange,
  WebhookView,
  WebhookWithSecret,
} from "@muster/model";
import type { Store, Stored } from "@muster/ports";
import { PageQuery, queryPage } from "../paging.ts";
import { ApiError, refusal } from "../problems.ts";
import { type Context, route } from "../route.ts";

const NO_SUCH_WEBHOOK = { 404: "There is no such webhook." };

const time = (instant: number) => new Date(instant).toISOString();

function viewOf(webhook: Webhook, end: string): WebhookView {
  const { id, url, types, enabled, createdBy, delivered, deliveredAt, missedAt, failure } = webhook;
  const health = failure ? "failing" : "active";
  return {
    id,
    url,
    types,
    state: enabled ? health : "disabled",
    createdAt: time(webhook.createdAt),
    createdBy,
    delivered,
    deliveredAt: deliveredAt === undefined ? undefined : time(deliveredAt),
    behind: webhook.cursor !== end,
    missedAt: missedAt === undefined ? undefined : time(missedAt),
    failure: failure && {
      time: time(failure.at),
      reason: failure.reason,
      eventId: failure.eventId,
      attempts: failure.attempts,
      retryAt: enabled ? time(failure.retryAt) : undefined,
    },
  };
}

function withSecret(webhook: Webhook, end: string, key: string): WebhookWithSecret {
  const secret = webhookSecret(key, webhook.id, webhook.secret.generation).toString("base64");
  return { ...viewOf(webhook, end), secret: `whsec_${secret}` };
}

function checkedUrl(text: string): string {
  const fault = webhookUrlFault(text);
  if (fault) throw refusal(400, [{ path: "url", message: fault }]);
  return new URL(text).href;
}

async function keyOf({ webhookKey }: Context): Promise<string> {
  const key = await webhookKey?.();
  if (key === undefined) throw new ApiError(409, NO_WEBHOOK_KEY);
  return key;
}

async function find(store: Store, id: string): Promise<Stored<Webhook>> {
  const stored = /^[0-9a-f]{16}$/.test(id) ? await store.get(webhooks, id) : undefined;
  if (!stored) throw new ApiError(404, "no webhook has this id; an id is 16 hex digits");
  return stored;
}

/** The change is stored by now, so a lost message must not hide it, or its secret, from the caller. */
const wake = ({ queues, log }: Context, id: string) =>
  queues.send("outlets", { key: id }).catch((err) => log.warn({ err }, "a webhook waits for the sweep"));

/** Stores the change, and has the webhook tried at once. */
async function change(context: Context, id: string, edit: (webhook: Webhook) => Webhook): Promise<Webhook> {
  const { store, now } = context;
  const { value } = await retryConflicts(async () => {
    const stored = await find(store, id);
    const { failure, ...edited } = edit(stored.value);
    return store.put(
      webhooks,
      id,
      { ...edited, failure: failure && { ...failure, retryAt: now() } },
      stored.etag,
    );
  });
  await wake(context, id);
  return value;
}

function skipping(webhook: Webhook, skip: WebhookChange["skip"], end: string): Webhook {
  if (!skip) return webhook;
  if (skip === "backlog") return { ...webhook, cursor: end, settled: [], failure: undefined };

  if (!webhook.failure) throw new ApiError(409, "no event is failing, so there is none to skip");
  return { ...webhook, settled: [...webhook.settled, webhook.failure.cursor], failure: undefined };
}

export const webhookRoutes = [
  route({
    id: "createWebhook",
    method: "POST",
    path: "/v1/webhooks",
    summary: "Add a webhook, which is sent the events from now on",
    role: "admin",
    body: NewWebhook,
    confidential: true,
    status: 201,
    response: WebhookWithSecret,
    errors: { 409: `There are ${MAX_WEBHOOKS} webhooks already, or there is no key to sign with.` },
    async handle(context, { body, caller, reply }) {
      const { store, now } = context;
      const url = checkedUrl(body.url);
      const key = await keyOf(context);
      if ((await allWebhooks(store)).length >= MAX_WEBHOOKS)
        throw new ApiError(409, `there are ${MAX_WEBHOOKS} webhooks already; remove one`);

      const webhook: Webhook = {
        id: randomBytes(8).toString("hex"),
        url,
        types: [...new Set(body.types)],
        enabled: true,
        createdAt: now(),
        createdBy: caller.name,
        secret: { generation: 1, keyId: webhookKeyId(key) },
        cursor: await logEnd(store),
        settled: [],
        delivered: 0,
      };
      await store.put(webhooks, webhook.id, webhook, undefined);
      await wake(context, webhook.id);

      reply.set("Location", `/v1/webhooks/${webhook.id}`);
      return withSecret(webhook, webhook.cursor, key);
    },
  }),

  route({
    id: "listWebhooks",
    method: "GET",
    path: "/v1/webhooks",
    summary: "List webhooks and how their delivery is going",
    role: "admin",
    query: PageQuery,
    response: pageOf(WebhookView),
    async handle({ store }, { query }) {
      const { items, next } = await queryPage(store, webhooks, { ...query, terms: [] }, (webhook) => webhook);
      const end = await logEnd(store);
      return { items: items.map((webhook) => viewOf(webhook, end)), next };
    },
  }),

  route({
    id: "getWebhook",
    method: "GET",
    path: "/v1/webhooks/{id}",
    summary: "Show a webhook",
    role: "admin",
    response: WebhookView,
    errors: NO_SUCH_WEBHOOK,
    handle: async ({ store }, { param }) =>
      viewOf((await find(store, param("id"))).value, await logEnd(store)),
  }),

  route({
    id: "changeWebhook",
    method: "PATCH",
    path: "/v1/webhooks/{id}",
    summary: "Change a webhook, and try it again at once",
    role: "admin",
    body: WebhookChange,
    confidential: true,
    response: WebhookView,
    errors: { ...NO_SUCH_WEBHOOK, 409: "There is no failing event to skip." },
    async handle(context, { param, body }) {
      const url = body.url === undefined ? undefined : checkedUrl(body.url);
      const end = await logEnd(context.store);
      const changed = await change(context, param("id"), (webhook) => ({
        ...skipping(webhook, body.skip, end),
        url: url ?? webhook.url,
        types: [...new Set(body.types ?? webhook.types)],
        enabled: body.enabled ?? webhook.enabled,
      }));
      return viewOf(changed, end);
    },
  }),

  route({
    id: "rotateWebhookSecret",
    method: "POST",
    path: "/v1/webhooks/{id}/secret",
    summary: "Give a webhook a new secret. The one before also signs for a day",
    role: "admin",
    response: WebhookWithSecret,
    errors: { ...NO_SUCH_WEBHOOK, 409: "There is no key to sign with." },
    async handle(context, { param }) {
      const key = await keyOf(context);
      const end = await logEnd(context.store);
      const changed = await change(context, param("id"), (webhook) => ({
        ...webhook,
        secret: {
          generation: webhook.secret.generation + 1,
          keyId: webhookKeyId(key),
          rotatedAt: context.now(),
        },
      }));
      return withSecret(changed, end, key);
    },
  }),

  route({
    id: "deleteWebhook",
    method: "DELETE",
    path: "/v1/webhooks/{id}",
    summary: "Remove a webhook",
    role: "admin",
    errors: NO_SUCH_WEBHOOK,
    handle: ({ store }, { param }) =>
      retryConflicts(async () => {
        const { id, etag } = await find(store, param("id"));
        await store.delete(webhooks, id, etag);
      }),
  }),
];

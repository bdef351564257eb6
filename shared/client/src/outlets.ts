import {
  type FleetQuery,
  type NewWebhook,
  pageOf,
  QueryReply,
  type WebhookChange,
  WebhookView,
  WebhookWithSecret,
} from "@muster/model";
import type { PageRequest } from "./client.ts";
import { type createHttp, route } from "./http.ts";

export function outletCalls({ read, write }: Pick<ReturnType<typeof createHttp>, "read" | "write">) {
  return {
    addWebhook: (body: NewWebhook) => read(WebhookWithSecret, "POST", "webhooks", { body }),
    webhooks: (query: PageRequest = {}) => read(pageOf(WebhookView), "GET", "webhooks", { query }),
    webhook: (id: string) => read(WebhookView, "GET", route`webhooks/${id}`),
    /** Also ends the wait before the next attempt. */
    changeWebhook: (id: string, body: WebhookChange) =>
      read(WebhookView, "PATCH", route`webhooks/${id}`, { body }),
    rotateWebhookSecret: (id: string) => read(WebhookWithSecret, "POST", route`webhooks/${id}/secret`),
    removeWebhook: (id: string) => write("DELETE", route`webhooks/${id}`),
    /** A typed error is a reply too, and is not thrown. */
    query: (body: FleetQuery) => read(QueryReply, "POST", "queries", { body, repeatable: true }),
  };
}

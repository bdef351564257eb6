import { z } from "zod";
import { EventType } from "./event.ts";
import { Instant } from "./names.ts";

export const MAX_WEBHOOKS = 20;

const Address = z.string().max(2000).describe("An http or https URL.");
const Types = z.array(EventType).max(100).describe("Empty for every type, those of later releases too.");

export const NewWebhook = z.strictObject({ url: Address, types: Types.optional() });
export type NewWebhook = z.infer<typeof NewWebhook>;

/** Any change, an empty one too, ends the wait before the next attempt. */
export const WebhookChange = z.strictObject({
  url: Address.optional(),
  types: Types.optional(),
  enabled: z.boolean().optional(),
  skip: z
    .enum(["event", "backlog"])
    .optional()
    .describe("Give up the event that is failing, or all that have not been delivered."),
});
export type WebhookChange = z.infer<typeof WebhookChange>;

export const Webhook = z.object({
  id: z.string(),
  url: z.string(),
  types: z.array(z.string()),
  enabled: z.boolean(),
  createdAt: Instant,
  createdBy: z.string(),
  /** The secret is derived from the server's key and `generation`. `keyId` shows whether that key has changed. */
  secret: z.object({ generation: z.int(), keyId: z.string(), rotatedAt: Instant.optional() }),
  /** Every event before this place in the log is done with. */
  cursor: z.string(),
  /** The cursors of later events that are done with too. */
  settled: z.array(z.string()),
  delivered: z.int(),
  deliveredAt: Instant.optional(),
  missedAt: Instant.optional(),
  failure: z
    .object({
      at: Instant,
      reason: z.string(),
      eventId: z.string(),
      cursor: z.string(),
      attempts: z.int(),
      retryAt: Instant,
    })
    .optional(),
});
export type Webhook = z.infer<typeof Webhook>;

export const WebhookView = z.object({
  id: z.string(),
  url: z.string(),
  types: z.array(z.string()),
  state: z.enum(["active", "failing", "disabled"]),
  createdAt: z.string(),
  createdBy: z.string(),
  delivered: z.int(),
  deliveredAt: z.string().optional(),
  behind: z.boolean().describe("The log has events that it has not come to."),
  missedAt: z.string().optional().describe("When events were last found to have expired undelivered."),
  failure: z
    .object({
      time: z.string(),
      reason: z.string(),
      eventId: z.string(),
      attempts: z.int(),
      retryAt: z.string().optional(),
    })
    .optional(),
});
export type WebhookView = z.infer<typeof WebhookView>;

export const WebhookWithSecret = WebhookView.extend({ secret: z.string().describe("Shown only now.") });
export type WebhookWithSecret = z.infer<typeof WebhookWithSecret>;

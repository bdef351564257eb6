import type { MusterEvent, QueryReply } from "@muster/model";

/** Where other systems subscribe to events. */
export interface Topic {
  /** Durable, and in order, once it resolves. After a failure some may have been published. */
  publish(events: MusterEvent[]): Promise<void>;
}

/** The key from which webhooks' secrets are derived: the same on every instance, or undefined if there is none. */
export type WebhookKey = () => Promise<string | undefined>;

/** Answers anything, with a typed error if need be. It never rejects. */
export type QueryHandler = (body: unknown) => Promise<QueryReply>;

import { z } from "zod";

/** Queues whose key is a device id. */
export const DeviceQueue = z.enum([
  "refresh",
  "plan",
  "apps",
  "commands",
  "logs",
  "logfiles",
  "policy",
  "mdm",
  "results",
]);
export type DeviceQueue = z.infer<typeof DeviceQueue>;

/**
 * The key of `fanout` is a manifest revision, that of `dryrun` a plan id, that of `rollouts` a profile,
 * and that of `outlets` a webhook's id or "topic".
 */
export const QueueName = z.enum([...DeviceQueue.options, "fanout", "dryrun", "rollouts", "outlets"]);
export type QueueName = z.infer<typeof QueueName>;

/** A message says what to look at. The handler reads the rest. */
export const Message = z.object({
  /** Also the session: messages with one key are handled one at a time, in order. */
  key: z.string().min(1),
  /** The least revision of the device's record, or of the manifest, that the handler must see. */
  revision: z.number().optional(),
  /** The W3C `traceparent` of the change that caused it. */
  trace: z.string().optional(),
});
export type Message = z.infer<typeof Message>;

export const DeadLetter = z.object({
  id: z.string(),
  queue: QueueName,
  key: z.string(),
  reason: z.string(),
  deliveries: z.int(),
  time: z.string(),
});
export type DeadLetter = z.infer<typeof DeadLetter>;

/** A hub event that ingest could not use. Its body is left out, because it may hold secrets. */
export const ParkedEvent = z.object({
  id: z.string(),
  deviceId: z.string().optional(),
  opType: z.string().optional(),
  reason: z.string(),
  time: z.string(),
});
export type ParkedEvent = z.infer<typeof ParkedEvent>;

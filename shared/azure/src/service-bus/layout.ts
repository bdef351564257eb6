import { QueueName } from "@muster/model";
import { MAX_DELIVERIES } from "@muster/ports";

/** What the adapter expects of the namespace. The properties have the names and forms that ARM gives them. */
export const SERVICE_BUS_LAYOUT = {
  queues: QueueName.options,
  requiresSession: true,
  /** Only the SDK's own resend repeats a message id, so the window need only outlast its retries. */
  requiresDuplicateDetection: true,
  duplicateDetectionHistoryTimeWindow: "PT5M",
  /** How long the sessions of a crashed process wait. A live process renews its locks. */
  lockDuration: "PT1M",
  maxDeliveryCount: MAX_DELIVERIES,
  /** A partitioned queue refuses batches that span sessions, and does not list dead letters in order. */
  enablePartitioning: false,
} as const;

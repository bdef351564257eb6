import type { Blobs } from "./blobs.ts";
import type { Hub } from "./hub.ts";
import type { Log } from "./log.ts";
import type { Topic, WebhookKey } from "./outlets.ts";
import type { DeadLetters, QueueSender } from "./queues.ts";
import type { Store } from "./store.ts";
import type { Tracer } from "./tracer.ts";
import type { Uploads } from "./uploads.ts";

/** What a host gives the services. Each service picks the ones it needs. */
export interface Ports {
  store: Store;
  queues: QueueSender & DeadLetters;
  hub: Hub;
  packages: Blobs;
  uploads: Uploads;
  /** Only on Azure. */
  topic?: Topic | undefined;
  webhookKey?: WebhookKey | undefined;
  log: Log;
  tracer: Tracer;
  /** Milliseconds since the epoch. */
  now(): number;
}

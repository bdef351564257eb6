import {
  RetryMode,
  ServiceBusClient,
  type ServiceBusMessage,
  type ServiceBusSender,
} from "@azure/service-bus";
import type { QueueName } from "@muster/model";
import type { Log, QueueSender, Queues, Topic } from "@muster/ports";
import type { Connection } from "../connection.ts";
import { SessionConsumer } from "./consumer.ts";
import { serviceBusDeadLetters } from "./dead-letters.ts";
import { envelopeOf } from "./envelope.ts";
import { portError } from "./errors.ts";
import { gathering } from "./gather.ts";
import { SERVICE_BUS_LAYOUT } from "./layout.ts";
import { Outbox } from "./outbox.ts";
import { type QueryQueue, serviceBusQueries } from "./queries.ts";
import { serviceBusTopic } from "./topic.ts";
import { type HandleTriggered, triggeredHandling } from "./triggered.ts";

const OPERATION_MS = 15_000;

export interface ServiceBusOptions {
  connection: Connection;
  log: Log;
  /** The queues to which the reply to a query may go. */
  replyQueues?: string[];
  /** How many sessions each consumer holds at once. */
  maxSessions?: number;
  /** How long an empty session is held in case more comes. */
  idleMs?: number;
  /** How long one request for a session waits. `close` may take this long. */
  acceptMs?: number;
  /** How long a handler may hold a message, its lock being renewed meanwhile. */
  lockMs?: number;
  /** The first pause after a failure. It doubles, up to 32 times this. */
  redeliveryMs?: number;
}

export interface ServiceBusQueues extends Queues {
  handleTriggered: HandleTriggered;
  topic: Topic;
  queries: QueryQueue;
  /** Rejects unless every work queue is there and may be sent to. */
  check(): Promise<void>;
  close(): Promise<void>;
}

export function serviceBusQueues(options: ServiceBusOptions): ServiceBusQueues {
  const { connection, log, maxSessions = 128, idleMs = 250, acceptMs = 3000 } = options;
  const { lockMs = 6 * 60_000, redeliveryMs = 250 } = options;

  function clientOf(timeoutInMs: number): ServiceBusClient {
    // Left alone, the SDK waits 30 seconds between attempts.
    const retryOptions = {
      mode: RetryMode.Exponential,
      maxRetries: 2,
      retryDelayInMs: redeliveryMs,
      timeoutInMs,
    };
    return connection.kind === "string"
      ? new ServiceBusClient(connection.connectionString, { retryOptions })
      : new ServiceBusClient(connection.endpoint, connection.credential, { retryOptions });
  }

  // Each connects on first use. A client's timeout is also how long it waits for a session, hence two.
  const client = clientOf(OPERATION_MS);
  const sessionClient = clientOf(acceptMs);
  const routes = new Map<QueueName, { sender: ServiceBusSender; now: Outbox; scheduled: Outbox }>();
  const consumers = new Set<SessionConsumer>();

  function routeTo(queue: QueueName) {
    const known = routes.get(queue);
    if (known) return known;

    const sender = client.createSender(queue);
    const route = { sender, now: new Outbox(sender), scheduled: new Outbox(sender) };
    routes.set(queue, route);
    return route;
  }

  /** The SDK copies the first message's schedule onto its batch, so the two kinds never share one. */
  async function post(queue: QueueName, message: ServiceBusMessage): Promise<void> {
    const { now, scheduled } = routeTo(queue);
    await (message.scheduledEnqueueTimeUtc ? scheduled : now).send(message);
  }

  const send: QueueSender["send"] = async (queue, message, delayMs) =>
    post(queue, envelopeOf(message, delayMs));

  return {
    send,
    topic: serviceBusTopic(client),
    queries: serviceBusQueries(client, options.replyQueues ?? [], log),
    ...serviceBusDeadLetters(client, post),
    handleTriggered: triggeredHandling({ send }, redeliveryMs),

    consume(queue, handler) {
      const work = { queue, handle: gathering(handler), send, log, idleMs, lockMs, redeliveryMs };
      const consumer = new SessionConsumer(sessionClient, maxSessions, work);
      consumers.add(consumer);
      return consumer;
    },

    async check() {
      for (const queue of SERVICE_BUS_LAYOUT.queues) {
        try {
          // A link that the service attaches only to refuse it states no size limit.
          const { maxSizeInBytes } = await routeTo(queue).sender.createMessageBatch();
          if (!maxSizeInBytes) throw new Error("sending was refused; is the Data Sender role assigned?");
        } catch (error) {
          throw portError(queue, error);
        }
      }
    },

    async close() {
      await Promise.all([...consumers].map((consumer) => consumer.finish()));
      await Promise.all(
        [...routes.values()].flatMap(({ now, scheduled }) => [now.drained(), scheduled.drained()]),
      );
      await Promise.all([client.close(), sessionClient.close()]);
    },
  };
}

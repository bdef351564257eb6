import type { ServiceBusClient, ServiceBusReceivedMessage, ServiceBusSender } from "@azure/service-bus";
import { BusName, QueryId } from "@muster/model";
import type { Consumer, Log, QueryHandler } from "@muster/ports";
import { backOffMs, pause } from "./back-off.ts";
import { parsedBody } from "./body.ts";
import { CLOUD_EVENT, sessionIdOf } from "./envelope.ts";
import { hasCode, portError } from "./errors.ts";

const AT_ONCE = 16;
const FIRST_PAUSE_MS = 1000;
const NO_QUEUE_PAUSE_MS = 300_000;
const REPLY_LIFETIME_MS = 3_600_000;

/** As the SDK or the Functions host gives it. Another system wrote it, so nothing in it is trusted. */
export type ReceivedQuery = Partial<Record<"body" | "messageId" | "replyTo" | "replyToSessionId", unknown>>;

export interface QueryQueue {
  /** Resolves once the reply is sent. Rejects when there is nowhere to send it, or the send fails. */
  answer(handler: QueryHandler, query: ReceivedQuery): Promise<void>;
  consume(handler: QueryHandler): Consumer;
}

/** The Functions library parses any text that it can, so an id of digits arrives as a number. */
const textOf = (value: unknown) =>
  typeof value === "string" || typeof value === "number" ? String(value) : "";

class NoReplyQueue extends Error {
  override name = "NoReplyQueue";
}

/** Muster may send to its own queues too, so a reply goes only to one of `replyQueues`. */
export function serviceBusQueries(client: ServiceBusClient, replyQueues: string[], log: Log): QueryQueue {
  const senders = new Map<string, ServiceBusSender>();

  function senderTo(replyTo: unknown): ServiceBusSender {
    const named = textOf(replyTo);
    const queue = named.toLowerCase();
    if (!replyQueues.includes(queue)) {
      const quoted = JSON.stringify(named.slice(0, 100));
      throw new NoReplyQueue(`the query's replyTo, ${quoted}, is not a queue in MUSTER_REPLY_QUEUES`);
    }
    const sender = senders.get(queue) ?? client.createSender(queue);
    senders.set(queue, sender);
    return sender;
  }

  const answer: QueryQueue["answer"] = async (handler, { body, messageId, replyTo, replyToSessionId }) => {
    const sender = senderTo(replyTo);
    const answered = await handler(parsedBody(body));
    const correlationid = answered.correlationid ?? QueryId.safeParse(textOf(messageId)).data;
    const session = textOf(replyToSessionId);

    await sender
      .sendMessages({
        messageId: answered.id,
        correlationId: correlationid,
        sessionId: session || sessionIdOf(correlationid ?? answered.id),
        subject: answered.type,
        contentType: CLOUD_EVENT,
        timeToLive: REPLY_LIFETIME_MS,
        body: { ...answered, correlationid },
      })
      .catch((error: unknown) => {
        throw portError(sender.entityPath, error);
      });
  };

  function consume(handler: QueryHandler): Consumer {
    const closing = new AbortController();
    const { signal: abortSignal } = closing;
    // A query is answered well within its lock, and the SDK's renewal throws on a message with no id.
    const receiver = client.createReceiver(BusName.queries, {
      skipParsingBodyAsJson: true,
      maxAutoLockRenewalDurationInMs: 0,
    });

    async function settle(query: ServiceBusReceivedMessage): Promise<void> {
      try {
        await answer(handler, query);
      } catch (err) {
        log.warn({ err }, "a query was not answered");
        if (!(err instanceof NoReplyQueue)) return receiver.abandonMessage(query);
        return receiver.deadLetterMessage(query, {
          deadLetterReason: err.name,
          deadLetterErrorDescription: err.message,
        });
      }
      await receiver.completeMessage(query);
    }

    async function run(): Promise<void> {
      for (let failures = 0; !abortSignal.aborted; ) {
        try {
          // Asking for more than one would make the first wait for the rest.
          const [query] = await receiver.receiveMessages(1, { abortSignal });
          failures = 0;
          if (query) await begin(query);
        } catch (error) {
          if (abortSignal.aborted) return;
          const err = portError(BusName.queries, error);
          log.warn({ err }, "cannot receive queries; trying again");
          const absent = hasCode(error, "MessagingEntityNotFound");
          await pause(absent ? NO_QUEUE_PAUSE_MS : backOffMs(FIRST_PAUSE_MS, ++failures, err), abortSignal);
        }
      }
    }

    const inHand = new Set<Promise<void>>();
    /** Resolves when there is room for another. */
    async function begin(query: ServiceBusReceivedMessage): Promise<void> {
      const work = settle(query)
        .catch((err) => log.warn({ err }, "a query was not settled, and will come again"))
        .finally(() => inHand.delete(work));
      inHand.add(work);
      if (inHand.size >= AT_ONCE) await Promise.race(inHand);
    }

    const running = run();
    return {
      async close() {
        closing.abort();
        await running;
        await Promise.all(inHand);
        await receiver.close();
      },
    };
  }

  return { answer, consume };
}

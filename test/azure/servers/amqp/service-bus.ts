import rhea, { type Message } from "rhea";
import { SERVICE_BUS_LAYOUT } from "../../../../shared/azure/src/service-bus/layout.ts";
import { notFound, type Outlet, Refusal } from "./links.ts";
import { MAX_MESSAGE_BYTES, type Service } from "./namespace.ts";
import { PlainQueue, Topic } from "./plain-queue.ts";
import { asDelivered, Queue, SESSION_FILTER } from "./queue.ts";

const MAX_ID_LENGTH = 128;
/** Azure may answer a peek with fewer messages than were asked for. This server makes a habit of it. */
const PEEK_PAGE = 32;
const DEAD_LETTERS = "$deadletterqueue";

export interface ServiceBusOptions {
  /** The lock duration. Under two seconds, the SDK renews without a pause. */
  lockMs?: number;
  queues?: readonly string[];
  partitioned?: boolean;
  /** Each has a subscription and a reply queue. Null leaves out the topic and the query queue too. */
  integrations?: string[] | null;
}

const minutesOf = (duration: string) => Number(/^PT(\d+)M$/.exec(duration)?.[1]) * 60_000;
const notAllowed = (why: string) => new Refusal("amqp:not-allowed", why);

export class ServiceBus implements Service {
  readonly queues: Map<string, Queue>;
  /** The query queue and the subscriptions, by path. */
  readonly plain = new Map<string, PlainQueue>();
  readonly #topic: Topic | undefined;
  /** How many messages each accepted transfer held. */
  readonly transfers: number[] = [];
  /** How many of the next transfers are turned away as busy. */
  busy = 0;
  /** How many of the next transfers are stored, and then answered with a timeout. */
  unacknowledged = 0;
  readonly #partitioned: boolean;

  constructor({
    lockMs,
    queues = SERVICE_BUS_LAYOUT.queues,
    partitioned,
    integrations = [],
  }: ServiceBusOptions) {
    const settings = {
      lockMs: lockMs ?? minutesOf(SERVICE_BUS_LAYOUT.lockDuration),
      maxDeliveryCount: SERVICE_BUS_LAYOUT.maxDeliveryCount,
      duplicateWindowMs: minutesOf(SERVICE_BUS_LAYOUT.duplicateDetectionHistoryTimeWindow),
    };
    const replyQueues = (integrations ?? []).map((name) => `replies-${name}`);
    this.queues = new Map([...queues, ...replyQueues].map((name) => [name, new Queue(settings)]));
    this.#partitioned = partitioned ?? SERVICE_BUS_LAYOUT.enablePartitioning;
    if (!integrations) return;

    for (const name of integrations) this.plain.set(`events/subscriptions/${name}`, new PlainQueue());
    this.#topic = new Topic([...this.plain.values()]);
    this.plain.set("queries", new PlainQueue());
  }

  has(entity: string) {
    return this.queues.has(entity) || this.#sessionless(entity) !== undefined;
  }

  #sessionless(entity: string) {
    return entity === "events" ? this.#topic : this.plain.get(entity);
  }

  queue(path: string): Queue {
    const queue = this.queues.get(path.split("/")[0] ?? "");
    if (!queue) throw notFound(path);
    return queue;
  }

  serve(path: string, outlet: Outlet) {
    const plain = this.plain.get(path);
    if (plain) return plain.read(outlet);

    const queue = this.queue(path);
    const { source, properties, snd_settle_mode } = outlet.link;
    if (snd_settle_mode === 1) throw new Refusal("amqp:not-implemented", "This server has only peek-lock.");
    if (path.endsWith(DEAD_LETTERS)) return queue.readDeadLetters(outlet);

    const filter = source.filter ?? {};
    if (!(SESSION_FILTER in filter)) throw notAllowed("This entity requires a session receiver.");
    const id = filter[SESSION_FILTER];
    if (id) queue.acceptNamed(outlet, id);
    else queue.acceptNext(outlet, properties?.["com.microsoft:timeout"] ?? 60_000);
  }

  accept(path: string) {
    const queue = this.#sessionless(path) ?? this.queue(path);
    if (path.includes("/")) throw notAllowed("Messages cannot be sent to a sub-queue.");

    return (transfer: Message | Buffer) => {
      if (this.busy > 0) {
        this.busy--;
        throw new Refusal(
          "com.microsoft:server-busy",
          "The request was terminated because the entity is being throttled. Please wait 1 seconds and try again.",
        );
      }

      const messages = this.#unpack(transfer, queue instanceof Queue);
      for (const message of messages) queue.add(message);
      this.transfers.push(messages.length);

      if (this.unacknowledged > 0) {
        this.unacknowledged--;
        throw new Refusal("com.microsoft:timeout", "The operation did not complete in the allotted time.");
      }
    };
  }

  manage(path: string, { application_properties: properties, body }: Message) {
    const queue = this.queue(path);
    const operation = properties?.operation;

    if (operation === "com.microsoft:renew-session-lock") {
      const expiration = queue.renew(body["session-id"], properties?.["associated-link-name"]);
      return { status: 200, body: { expiration } };
    }
    if (operation === "com.microsoft:peek-message" && path.includes(DEAD_LETTERS)) {
      const from = body["from-sequence-number"];
      const first = Buffer.isBuffer(from) ? from.readBigInt64BE() : from;
      const messages = queue.deadLetters
        .filter(({ sequence }) => sequence >= first)
        .slice(0, Math.min(body["message-count"], PEEK_PAGE))
        .map((stored) => ({ message: rhea.message.encode(asDelivered(stored)) }));
      return messages.length > 0 ? { status: 200, body: { messages } } : { status: 204 };
    }
    throw new Refusal("amqp:not-implemented", `This server does not have ${operation} on ${path}.`, 501);
  }

  /** A batch arrives as bytes, with a message in each data section. It is taken whole or not at all. */
  #unpack(transfer: Message | Buffer, needsSession: boolean): Message[] {
    const size = (Buffer.isBuffer(transfer) ? transfer : rhea.message.encode(transfer)).length;
    if (size > MAX_MESSAGE_BYTES) {
      const why = `The message of ${size} bytes exceeds the limit of ${MAX_MESSAGE_BYTES} bytes on the link.`;
      throw new Refusal("amqp:link:message-size-exceeded", why);
    }

    const messages = Buffer.isBuffer(transfer)
      ? [rhea.message.decode(transfer).body.content].flat().map((bytes) => rhea.message.decode(bytes))
      : [transfer];
    for (const { group_id, message_id } of messages) {
      if (needsSession && !group_id)
        throw notAllowed("The SessionId was not set on a message, and this entity requires it.");
      if ([group_id, message_id].some((id) => String(id).length > MAX_ID_LENGTH)) {
        throw new Refusal("com.microsoft:argument-out-of-range", "An id is longer than 128 characters.");
      }
    }
    if (this.#partitioned && messages.length > 1) {
      throw notAllowed(
        "Batching brokered messages with distinct SessionId, PartitionKey, or MessageId is not supported " +
          "for an entity with partitioning and duplicate detection enabled.",
      );
    }
    return messages;
  }
}

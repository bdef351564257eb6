import type {
  ServiceBusClient,
  ServiceBusMessage,
  ServiceBusReceivedMessage,
  ServiceBusReceiver,
} from "@azure/service-bus";
import type { DeadLetter, QueueName } from "@muster/model";
import { type DeadLetters, MAX_DELIVERIES, ThrottledError } from "@muster/ports";
import Long from "long";
import { z } from "zod";
import { pause } from "./back-off.ts";
import { envelope, readBody } from "./envelope.ts";
import { portError } from "./errors.ts";

const REASON = "Failed";
const MAX_REASON_LENGTH = 4096;
const PEEK_PAGE = 250;
/** A link holds at most 2,048 unsettled messages. */
const MAX_REACH = 2000;
const RECEIVE_MS = 2000;
const ATTEMPTS = 4;
const CONTENDED_MS = 500;

const Noted = z.object({ musterDeliveries: z.int(), musterTime: z.string() });

/** The service notes neither when a message was dead-lettered nor a delivery count that stays put. */
export function deadLetterFields(reason: string, deliveries: number) {
  return {
    deadLetterReason: REASON,
    deadLetterErrorDescription: reason.slice(0, MAX_REASON_LENGTH).replace(/[\ud800-\udbff]$/, ""),
    musterDeliveries: deliveries,
    musterTime: new Date().toISOString(),
  };
}

/** A dead letter's id is its sequence number. */
export function serviceBusDeadLetters(
  client: ServiceBusClient,
  send: (queue: QueueName, message: ServiceBusMessage) => Promise<void>,
): DeadLetters {
  const removals = new Map<QueueName, Promise<unknown>>();

  async function reading<T>(queue: QueueName, read: (receiver: ServiceBusReceiver) => Promise<T>) {
    const receiver = client.createReceiver(queue, {
      subQueueType: "deadLetter",
      maxAutoLockRenewalDurationInMs: 0,
    });
    try {
      return await read(receiver);
    } catch (error) {
      throw portError(queue, error);
    } finally {
      await receiver.close();
    }
  }

  /** One at a time for each queue, because a removal locks the dead letters ahead of its own. */
  async function remove(queue: QueueName, id: string, first: BeforeRemoval): Promise<boolean> {
    const sequence = sequenceOf(id);
    if (!sequence) return false;

    const run = () => reading(queue, (receiver) => removeOne(receiver, sequence, first));
    const removal = (removals.get(queue) ?? Promise.resolve()).then(run, run);
    removals.set(queue, removal);
    return removal;
  }

  return {
    async deadLetters(queue, limit, after) {
      const from = after === undefined ? Long.ZERO : sequenceOf(after)?.add(1);
      if (!from) return [];

      const page = await reading(queue, (receiver) => peek(receiver, from, limit));
      return page.map((received) => deadLetterOf(queue, received));
    },
    // The body goes back as it is, so that a newer format survives.
    replay: (queue, id) =>
      remove(queue, id, ({ sessionId, body }) => send(queue, envelope(sessionId ?? id, body))),
    discard: (queue, id) => remove(queue, id, async () => {}),
  };
}

type BeforeRemoval = (received: ServiceBusReceivedMessage) => Promise<void>;

function sequenceOf(id: string): Long | undefined {
  if (!/^\d{1,19}$/.test(id)) return undefined;
  const sequence = Long.fromString(id);
  return sequence.toString() === id ? sequence : undefined;
}

function deadLetterOf(queue: QueueName, received: ServiceBusReceivedMessage): DeadLetter {
  const { deadLetterReason, deadLetterErrorDescription, deliveryCount = 0, enqueuedTimeUtc } = received;
  const message = readBody(received.body);
  const noted = Noted.safeParse(received.applicationProperties).data;
  const reasons = [deadLetterReason === REASON ? undefined : deadLetterReason, deadLetterErrorDescription];

  return {
    id: String(received.sequenceNumber),
    queue,
    key: message instanceof Error ? (received.sessionId ?? "") : message.key,
    reason: reasons.filter(Boolean).join(": "),
    deliveries: noted?.musterDeliveries ?? Math.min(deliveryCount, MAX_DELIVERIES),
    time: noted?.musterTime ?? (enqueuedTimeUtc ?? new Date(0)).toISOString(),
  };
}

/** A peek may return fewer than there are. Only an empty one means the end. */
async function peek(receiver: ServiceBusReceiver, from: Long, limit: number, through = Long.MAX_VALUE) {
  const found: ServiceBusReceivedMessage[] = [];
  let fromSequenceNumber = from;

  while (found.length < limit && fromSequenceNumber.lessThanOrEqual(through)) {
    const count = Math.min(limit - found.length, PEEK_PAGE);
    const page = await receiver.peekMessages(count, { fromSequenceNumber });
    const last = page.at(-1)?.sequenceNumber;
    if (!last) break;

    found.push(...page.filter(({ sequenceNumber }) => sequenceNumber?.lessThanOrEqual(through)));
    fromSequenceNumber = last.add(1);
  }
  return found;
}

/**
 * Service Bus cannot receive by sequence number, so this locks its way to the message and then lets the
 * others go. A dead-letter queue has no delivery limit, so that costs them nothing.
 */
async function removeOne(receiver: ServiceBusReceiver, sequence: Long, first: BeforeRemoval) {
  const isWanted = ({ sequenceNumber }: ServiceBusReceivedMessage) => sequenceNumber?.equals(sequence);

  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    if (!(await peek(receiver, sequence, 1, sequence)).some(isWanted)) return false;

    const reach = (await peek(receiver, Long.ZERO, MAX_REACH + 1, sequence)).length;
    if (reach > MAX_REACH) {
      throw new Error(
        `dead letter ${sequence} is not among the oldest ${MAX_REACH}; replay or discard older ones first`,
      );
    }

    const held: ServiceBusReceivedMessage[] = [];
    try {
      while (held.length < MAX_REACH && !held.some(isWanted)) {
        const count = Math.min(
          held.length < reach ? reach - held.length : PEEK_PAGE,
          MAX_REACH - held.length,
        );
        const page = await receiver.receiveMessages(count, { maxWaitTimeInMs: RECEIVE_MS });
        if (page.length === 0) break;
        held.push(...page);
      }

      const wanted = held.find(isWanted);
      if (wanted) {
        await first(wanted);
        held.splice(held.indexOf(wanted), 1);
        await receiver.completeMessage(wanted);
        return true;
      }
    } finally {
      // Never in the same tick as the completion: rhea gives neighbouring deliveries one outcome.
      await Promise.allSettled(held.map((other) => receiver.abandonMessage(other)));
    }
    await pause(Math.random() * CONTENDED_MS);
  }
  throw new ThrottledError(`Dead letter ${sequence} is locked by another reader`, RECEIVE_MS);
}

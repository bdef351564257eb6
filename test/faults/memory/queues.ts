import type { DeadLetter, Message, QueueName } from "@muster/model";
import {
  type Consumer,
  MAX_DELIVERIES,
  messageOf,
  type Outcome,
  type QueueHandler,
  type Queues,
} from "@muster/ports";

interface Entry {
  message: Message;
  deliveries: number;
  inHand: boolean;
}

interface Taker {
  handler: QueueHandler;
  inHand: Set<Promise<void>>;
}

interface Queue {
  name: QueueName;
  sessions: Map<string, Entry[]>;
  takers: Taker[];
  dead: { letter: DeadLetter; message: Message }[];
  woken: boolean;
}

export class MemoryQueues implements Queues {
  readonly #queues = new Map<QueueName, Queue>();
  #letters = 0;

  constructor(readonly timing: { lockMs: number; redeliveryMs: number }) {}

  async send(name: QueueName, message: Message, delayMs = 0): Promise<void> {
    this.#add(this.#queue(name), message, delayMs);
  }

  consume(name: QueueName, handler: QueueHandler): Consumer {
    const queue = this.#queue(name);
    const taker: Taker = { handler, inHand: new Set() };
    queue.takers.push(taker);
    this.#wake(queue);

    return {
      async close() {
        queue.takers = queue.takers.filter((other) => other !== taker);
        await Promise.all(taker.inHand);
      },
    };
  }

  async deadLetters(name: QueueName, limit: number, after = ""): Promise<DeadLetter[]> {
    const letters = this.#queue(name).dead.map(({ letter }) => letter);
    return letters.filter(({ id }) => id > after).slice(0, limit);
  }

  async replay(name: QueueName, id: string): Promise<boolean> {
    const message = this.#takeDead(name, id);
    if (message) this.#add(this.#queue(name), message, 0);
    return message !== undefined;
  }

  async discard(name: QueueName, id: string): Promise<boolean> {
    return this.#takeDead(name, id) !== undefined;
  }

  #takeDead(name: QueueName, id: string): Message | undefined {
    const { dead } = this.#queue(name);
    const index = dead.findIndex(({ letter }) => letter.id === id);
    return index === -1 ? undefined : dead.splice(index, 1)[0]?.message;
  }

  #queue(name: QueueName): Queue {
    const queue = this.#queues.get(name) ?? { name, sessions: new Map(), takers: [], dead: [], woken: false };
    this.#queues.set(name, queue);
    return queue;
  }

  #add(queue: Queue, message: Message, delayMs: number): void {
    if (delayMs > 0) {
      setTimeout(() => this.#add(queue, message, 0), delayMs).unref();
      return;
    }
    const session = queue.sessions.get(message.key) ?? [];
    queue.sessions.set(message.key, [...session, { message, deliveries: 0, inHand: false }]);
    this.#wake(queue);
  }

  #wake(queue: Queue): void {
    if (queue.woken || queue.sessions.size === 0) return;
    queue.woken = true;
    setImmediate(() => {
      queue.woken = false;
      this.#deliver(queue);
    });
  }

  /** The consumers take turns. */
  #deliver(queue: Queue): void {
    const heads = [...queue.sessions.values()].flatMap(([head]) => (head && !head.inHand ? [head] : []));
    const taker = heads.length > 0 ? queue.takers.shift() : undefined;
    if (!taker) return;
    queue.takers.push(taker);

    const outcomes = taker.handler(heads.map(({ message }) => message));
    for (const [index, entry] of heads.entries()) {
      const settled = this.#settle(queue, entry, outcomes[index]).then(
        () => void taker.inHand.delete(settled),
      );
      taker.inHand.add(settled);
    }
  }

  async #settle(queue: Queue, entry: Entry, handled: Promise<Outcome> | undefined): Promise<void> {
    entry.inHand = true;
    entry.deliveries++;

    let lock: NodeJS.Timeout | undefined;
    const outcome = await new Promise<Outcome>((resolve, reject) => {
      lock = setTimeout(() => reject(new Error("the lock expired")), this.timing.lockMs);
      handled?.then(resolve, reject);
    }).catch((error): Outcome | undefined =>
      entry.deliveries < MAX_DELIVERIES ? undefined : { kind: "failed", reason: messageOf(error) },
    );
    clearTimeout(lock);

    if (outcome) return this.#end(queue, entry, outcome);
    setTimeout(() => {
      entry.inHand = false;
      this.#wake(queue);
    }, this.timing.redeliveryMs);
  }

  #end(queue: Queue, { message, deliveries }: Entry, outcome: Outcome): void {
    const { key } = message;
    const rest = queue.sessions.get(key)?.slice(1) ?? [];
    if (rest.length > 0) queue.sessions.set(key, rest);
    else queue.sessions.delete(key);

    if (outcome.kind === "later") this.#add(queue, message, Math.max(1, outcome.delayMs));
    if (outcome.kind === "failed") {
      const id = String(++this.#letters).padStart(12, "0");
      const time = new Date().toISOString();
      const letter = { id, queue: queue.name, key, reason: outcome.reason, deliveries, time };
      queue.dead.push({ letter, message });
    }
    this.#wake(queue);
  }
}

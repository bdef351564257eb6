import { randomBytes } from "node:crypto";
import type { Message } from "rhea";
import type { Outlet } from "./links.ts";
import { asDelivered, type Stored } from "./queue.ts";

const MAX_DELIVERY_COUNT = 5;

/** A queue or a subscription without sessions. A lock lasts as long as its link. */
export class PlainQueue {
  readonly messages: (Stored & { holder?: Outlet })[] = [];
  readonly deadLetters: { message: Message; reason: string; description?: string }[] = [];
  readonly #readers = new Set<Outlet>();
  #sequence = 0;

  add(message: Message) {
    this.messages.push({ message, sequence: ++this.#sequence, enqueued: new Date(), failures: 0 });
    this.#pump();
  }

  read(outlet: Outlet) {
    this.#readers.add(outlet);
    outlet.attach({ address: outlet.link.source.address });
    outlet.onCredit = () => this.#pump();
    outlet.onGone = () => {
      this.#readers.delete(outlet);
      for (const stored of this.messages) if (stored.holder === outlet) stored.delivery = undefined;
      this.#pump();
    };
    outlet.onOutcome = (delivery, outcome) => {
      const stored = this.messages.find((other) => other.delivery === delivery);
      if (stored) this.#settle(stored, outcome, delivery.remote_state?.error?.info);
      outlet.settle(delivery);
      this.#pump();
    };
  }

  #settle(stored: Stored, outcome: string, info) {
    stored.delivery = undefined;
    const abandoned = outcome !== "accepted" && outcome !== "rejected";
    if (abandoned && ++stored.failures < MAX_DELIVERY_COUNT) return;

    this.messages.splice(this.messages.indexOf(stored), 1);
    if (outcome === "accepted") return;
    this.deadLetters.push({
      message: stored.message,
      reason: info?.DeadLetterReason ?? "MaxDeliveryCountExceeded",
      description: info?.DeadLetterErrorDescription,
    });
  }

  #pump() {
    for (const outlet of this.#readers) {
      for (const stored of this.messages) {
        if (!outlet.ready) break;
        if (stored.delivery) continue;
        stored.holder = outlet;
        stored.delivery = outlet.send(asDelivered(stored), randomBytes(16));
      }
    }
  }
}

/** Detects duplicates, and gives each subscription a copy. */
export class Topic {
  readonly #seen = new Set<unknown>();

  constructor(readonly subscriptions: PlainQueue[]) {}

  add(message: Message) {
    if (this.#seen.has(message.message_id)) return;
    this.#seen.add(message.message_id);
    for (const subscription of this.subscriptions) subscription.add(message);
  }
}

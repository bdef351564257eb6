import type { HubEvent } from "@muster/model";
import type { ChangeHandler, ChangeStream, Consumer } from "@muster/ports";

/** One partition. The consumer that came first has it. */
export class MemoryChangeStream implements ChangeStream {
  readonly #events: string[] = [];
  #handlers: ChangeHandler[] = [];
  #checkpoint = 0;
  #inHand: Promise<void> | undefined;

  constructor(readonly timing: { lockMs: number; redeliveryMs: number }) {}

  append(event: HubEvent): void {
    this.#events.push(JSON.stringify(event));
    this.#wake(0);
  }

  /** The last checkpoints were lost, so that many events come again. */
  rewind(events: number): void {
    this.#checkpoint = Math.max(0, this.#checkpoint - events);
    this.#wake(0);
  }

  consume(handler: ChangeHandler): Consumer {
    const own: ChangeHandler = (events) => handler(events);
    this.#handlers.push(own);
    this.#wake(0);

    return {
      close: async () => {
        this.#handlers = this.#handlers.filter((other) => other !== own);
        await this.#inHand;
      },
    };
  }

  #wake(delayMs: number): void {
    if (this.#inHand || this.#handlers.length === 0 || this.#checkpoint === this.#events.length) return;

    this.#inHand = new Promise((resolve) => setTimeout(resolve, delayMs))
      .then(() => this.#deliver())
      .then((taken) => {
        this.#inHand = undefined;
        this.#wake(taken ? 0 : this.timing.redeliveryMs);
      });
  }

  /** A consumer that dies with a batch keeps the partition until its lease ends. */
  async #deliver(): Promise<boolean> {
    const [handler] = this.#handlers;
    if (!handler) return false;

    const batch = this.#events.slice(this.#checkpoint).map((json): HubEvent => JSON.parse(json));
    let lease: NodeJS.Timeout | undefined;
    const taken = await new Promise<boolean>((resolve) => {
      lease = setTimeout(resolve, this.timing.lockMs, false);
      handler(batch).then(
        () => resolve(true),
        () => resolve(false),
      );
    });
    clearTimeout(lease);

    if (taken) this.#checkpoint += batch.length;
    return taken;
  }
}

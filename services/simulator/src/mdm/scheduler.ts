import type { Management } from "./management.ts";
import { Poller } from "./poll.ts";

export interface StartOptions {
  /** How long a minute of the poll schedule lasts. */
  minuteMs?: number;
  /** Hears of a poll that failed. */
  onError?: (error: unknown) => void;
}

/** Lets enrollments, sessions and renewals take turns, and starts those that the poll schedules call for. */
export class Scheduler {
  /** Settles when all that has been queued so far is over. */
  queue: Promise<unknown> = Promise.resolve();

  readonly #management: Management;
  #running: { poller: Poller; linkPoller: Poller; poll(): void } | undefined;

  constructor(management: Management) {
    this.#management = management;
  }

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work).finally(() => this.follow());
    this.queue = result.catch(() => undefined);
    return result;
  }

  start({ minuteMs = 60_000, onError }: StartOptions) {
    if (this.#running) return;
    const management = this.#management;

    const polling = (work: () => Promise<void>) => {
      let waiting = false;
      return () => {
        if (waiting) return;
        waiting = true;
        this.inTurn(async () => {
          waiting = false;
          if (this.#running?.poll === poll) await work();
        }).catch((error) => onError?.(error));
      };
    };
    const poll: () => void = polling(async () => {
      if (management.enrollment) await management.sessions("poll");
      await management.renewIfDue();
    });
    const pollLink = polling(async () => void (await management.link?.session("poll")));

    this.#running = { poller: new Poller(minuteMs, poll), linkPoller: new Poller(minuteMs, pollLink), poll };
    poll();
  }

  /** Does nothing unless started. */
  poll() {
    this.#running?.poll();
  }

  /** Takes up the schedules as they are now. */
  follow() {
    this.#running?.poller.follow(this.#management.schedule);
    this.#running?.linkPoller.follow(this.#management.link?.schedule);
  }

  async stop(): Promise<void> {
    this.#running?.poller.follow(undefined);
    this.#running?.linkPoller.follow(undefined);
    this.#running = undefined;
    await this.queue;
  }
}

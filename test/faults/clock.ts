import { setImmediate as realImmediate } from "node:timers";

const START = Date.UTC(2027, 0, 1);
/** More steps than any seed needs. Past it, something is spinning. */
const MAX_STEPS = 500_000;

/** Lets every promise that can settle do so. */
const settle = () => new Promise((resolve) => realImmediate(resolve));

export class Timer {
  cancelled = false;
  /** Real work that must be over before this fires. */
  after: Promise<unknown> | undefined;

  constructor(
    public at: number,
    readonly fire: () => void,
    readonly everyMs?: number,
  ) {}

  unref(): this {
    return this;
  }
}

/** Virtual time. One timer fires at a time, and all that it sets off runs before the next. */
export class Clock {
  now = START;
  /** The next to fire is last. */
  readonly #timers: Timer[] = [];

  get elapsedMs(): number {
    return this.now - START;
  }

  set(delayMs: number, fire: () => void, everyMs?: number): Timer {
    return this.#insert(new Timer(this.now + Math.max(0, Math.ceil(delayMs)), fire, everyMs));
  }

  /** Work on other threads ends when it likes. Its result is handed over at a fixed place in the order. */
  inOrder<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      this.set(0, () => resolve(work)).after = work.catch(() => {});
    });
  }

  /** As when every machine is suspended: what falls due meanwhile fires late, and an interval only once. */
  jump(ms: number): void {
    this.now += ms;
  }

  /** Fires timers until `story` is over. */
  async run<T>(story: Promise<T>): Promise<T> {
    let over = false;
    const end = () => {
      over = true;
    };
    story.then(end, end);

    await settle();
    for (let steps = 0; !over; steps++) {
      const timer = this.#timers.pop();
      if (!timer) throw new Error("the simulation waits for something that will never happen");
      if (steps > MAX_STEPS) throw new Error(`the simulation is still busy after ${MAX_STEPS} steps`);
      if (timer.cancelled) continue;

      if (timer.after) await timer.after;
      this.now = Math.max(this.now, timer.at);
      if (timer.everyMs !== undefined) {
        timer.at = this.now + timer.everyMs;
        this.#insert(timer);
      }
      timer.fire();
      await settle();
    }
    return story;
  }

  #insert(timer: Timer): Timer {
    const later = this.#timers.findLastIndex(({ at }) => at > timer.at);
    this.#timers.splice(later + 1, 0, timer);
    return timer;
  }
}

export const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

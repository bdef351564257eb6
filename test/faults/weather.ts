import type { Chance } from "./chance.ts";

/** The highest odds of each fault, for one call, message or event. */
const WORST = {
  failBefore: 0.05,
  failAfter: 0.05,
  /** The call fails, and takes effect some time afterwards. */
  landLate: 0.02,
  throttle: 0.1,
  crashBefore: 0.01,
  crashAfter: 0.01,
  lag: 0.15,
  conflict: 0.2,
  dropMessage: 0.3,
  repeatMessage: 0.3,
  delayMessage: 0.3,
  loseOutcome: 0.1,
  dropEvent: 0.15,
  delayEvent: 0.15,
  rewindEvents: 0.05,
  loseReply: 0.15,
};
export type Fault = keyof typeof WORST;

/** One seed's faults. About half of the kinds are off, since a bug often needs some to stay away. */
export class Weather {
  stormy = false;
  lastDelayEnds = 0;
  /** How often each fault has struck. */
  readonly struck = new Map<string, number>();
  readonly #odds: Map<string, number>;
  readonly #longestMs: number;

  constructor(readonly chance: Chance) {
    const odds = (worst: number) => (chance.happens(0.5) ? worst * chance.next() : 0);
    this.#odds = new Map(Object.entries(WORST).map(([fault, worst]) => [fault, odds(worst)]));
    this.#longestMs = chance.pick([50, 2_000, 20_000, 180_000]);
  }

  strikes(fault: Fault): boolean {
    if (!this.stormy || !this.chance.happens(this.#odds.get(fault) ?? 0)) return false;
    this.struck.set(fault, (this.struck.get(fault) ?? 0) + 1);
    return true;
  }

  delay(): number {
    const delayMs = this.chance.duration(this.#longestMs);
    this.lastDelayEnds = Math.max(this.lastDelayEnds, Date.now() + delayMs);
    return delayMs;
  }

  /** The time until a call takes effect, or fails. */
  latency(): number {
    return this.strikes("lag") ? this.delay() : this.chance.between(0, 4);
  }
}

export const FAULTS = Object.keys(WORST);

import { setTimeout as sleep } from "node:timers/promises";
import { UnreachableError } from "./errors.ts";

export interface Reply {
  status: number;
  headers: Headers;
  text: string;
}

export interface Exchange {
  method: string;
  headers: Record<string, string>;
  body?: string | Uint8Array;
  timeoutMs: number;
  /** Doing it twice is the same as doing it once, so it may be sent again when its fate is unknown. */
  repeatable: boolean;
  /** The first pause before trying again. Each later one doubles. */
  retryDelayMs: number;
}

const ATTEMPTS = 4;
const LONGEST_PAUSE_MS = 30_000;
const THROTTLED = 429;
const TRANSIENT = new Set([408, 500, 502, 503, 504]);

async function attempt(url: URL, { method, headers, body, timeoutMs }: Exchange): Promise<Reply | Error> {
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    // Following a redirect would hand a write, or a signature, to whoever it names.
    const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
    return { status: response.status, headers: response.headers, text: await response.text() };
  } catch (error) {
    return new UnreachableError(url, error);
  }
}

/** Whether the same request may well succeed later. */
export const isTransient = (status: number): boolean => status === THROTTLED || TRANSIENT.has(status);

function worthRepeating(outcome: Reply | Error, repeatable: boolean): boolean {
  if (outcome instanceof Error) return repeatable;
  return outcome.status === THROTTLED || (repeatable && isTransient(outcome.status));
}

/** One request and its whole reply, with a bounded number of retries. */
export async function exchange(url: URL, request: Exchange): Promise<Reply> {
  for (let tries = 1; ; tries++) {
    const outcome = await attempt(url, request);
    if (tries === ATTEMPTS || !worthRepeating(outcome, request.repeatable)) {
      if (outcome instanceof Error) throw outcome;
      return outcome;
    }

    const askedMs = outcome instanceof Error ? 0 : Number(outcome.headers.get("retry-after")) * 1000;
    await sleep(Math.min(askedMs || request.retryDelayMs * 2 ** (tries - 1), LONGEST_PAUSE_MS));
  }
}

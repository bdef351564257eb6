import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, type Client, isTransient, UnreachableError } from "@muster/client";
import type { FoundServer } from "../connect.ts";

const LONGEST_OUTAGE_MS = 600_000;
const Pause = { firstMs: 50, longestMs: 1000 };

/** The server stayed away. Its jobs go on when it is back. */
export class OutageError extends Error {
  override name = "OutageError";
}

const mayPass = (error: unknown): boolean =>
  error instanceof UnreachableError || (error instanceof ApiError && isTransient(error.problem.status));

/** Calls a server that may restart meanwhile. */
export class PatientServer {
  #client: Client | undefined;
  #awaySince: number | undefined;

  constructor(
    private readonly found: FoundServer,
    private readonly signal: AbortSignal,
    private readonly onChange: (away: boolean) => void,
  ) {
    this.#client = found.client;
  }

  /** Runs `request` again for as long as it fails in a way that `isRepeatable` accepts. */
  async call<T>(request: (client: Client) => Promise<T>, isRepeatable = mayPass): Promise<T> {
    for (let since: number | undefined; ; this.#client = await this.found.again()) {
      this.signal.throwIfAborted();
      let cause = "the server is not running";
      try {
        if (this.#client) {
          const result = await request(this.#client);
          this.#mark(undefined);
          return result;
        }
      } catch (error) {
        if (!(error instanceof Error && isRepeatable(error))) throw error;
        cause = error.message;
      }

      // Calls that waited their turn during an outage do not each wait it out anew.
      since ??= this.#awaySince ?? Date.now();
      this.#mark(since);
      const awayMs = Date.now() - since;
      if (awayMs > LONGEST_OUTAGE_MS) throw new OutageError(cause);
      await sleep(Math.min(Pause.firstMs + awayMs / 2, Pause.longestMs), undefined, { signal: this.signal });
    }
  }

  #mark(awaySince: number | undefined): void {
    this.#awaySince = awaySince;
    this.onChange(awaySince !== undefined);
  }
}

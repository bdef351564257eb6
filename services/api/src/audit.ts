import { randomBytes } from "node:crypto";
import { auditKeyOf, auditLog, recordAudit } from "@muster/fleet";
import type { AuditEntry } from "@muster/model";
import type { Ports } from "@muster/ports";
import { describeAction } from "./audit-summaries.ts";
import type { Caller } from "./auth.ts";
import { knownError } from "./problems.ts";
import type { Route, Witness } from "./route.ts";

/** Of one caller, in one process. Otherwise a token with no rights could fill the store. */
export const RefusalLimit = { entries: 20, windowMs: 600_000 } as const;

export interface Attempt {
  route: Route;
  params: Record<string, string>;
  caller: Caller;
}

type Serve = (witness: Witness) => Promise<Response>;

const outcomeOf = (status: number) => (status < 400 ? "done" : status < 500 ? "refused" : "failed");

/**
 * Serves requests on the record. An entry is stored before its handler runs, and the request fails if it
 * cannot be, so nothing changes unrecorded. The outcome is added afterwards.
 */
export function auditor({ store, log, now }: Pick<Ports, "store" | "log" | "now">) {
  const nextId = risingIds();
  const countRefusal = refusalCounter(now);

  const entryFor = ({ route, params, caller }: Attempt, body?: unknown): AuditEntry => ({
    id: nextId(),
    time: new Date(now()).toISOString(),
    who: caller.name,
    role: caller.role,
    tokenId: caller.tokenId,
    action: route.id,
    ...describeAction(route, { params, body }),
    outcome: "unknown",
  });

  async function recordRefusal(attempt: Attempt, status: number): Promise<void> {
    const count = countRefusal(attempt.caller);
    if (count > RefusalLimit.entries) return;

    const entry = entryFor(attempt);
    const last =
      count === RefusalLimit.entries ? " (further refusals go unrecorded for up to 10 minutes)" : "";
    await recordAudit(store, { ...entry, summary: entry.summary + last, outcome: "refused", status });
  }

  return async (attempt: Attempt, serve: Serve): Promise<Response> => {
    const { route, params } = attempt;
    let begun: { entry: AuditEntry; etag: string; body: unknown } | undefined;
    let result: unknown;

    const witness: Witness = {
      async before(body) {
        if (!route.audited) return;
        const entry = entryFor(attempt, body);
        const { etag } = await store.put(auditLog, auditKeyOf(entry), entry, undefined);
        begun = { entry, etag, body };
      },
      after(value) {
        result = value;
      },
    };

    async function recordOutcome(status: number): Promise<void> {
      if (begun) {
        const { entry, etag, body } = begun;
        const described = describeAction(route, { params, body, result });
        await store.put(
          auditLog,
          auditKeyOf(entry),
          { ...entry, ...described, outcome: outcomeOf(status), status },
          etag,
        );
      } else if (status === 401 || status === 403 || (route.audited && [400, 413].includes(status))) {
        await recordRefusal(attempt, status);
      }
    }

    let status = 500;
    try {
      const response = await serve(witness);
      status = response.status;
      return response;
    } catch (error) {
      status = knownError(error)?.status ?? status;
      throw error;
    } finally {
      // The change has happened or not, and its caller must learn which.
      await recordOutcome(status).catch((err) =>
        log.warn({ err, action: route.id, status }, "an outcome is missing from the audit log"),
      );
    }
  };
}

/** They keep the entries of one millisecond in order. */
function risingIds(): () => string {
  const instance = randomBytes(6).toString("hex");
  let count = 0;
  return () => `${instance}-${(count++).toString(36).padStart(8, "0")}`;
}

function refusalCounter(now: () => number): (caller: Caller) => number {
  const counts = new Map<string, number>();
  let until = 0;

  return ({ name, tokenId = name }) => {
    if (now() >= until) {
      counts.clear();
      until = now() + RefusalLimit.windowMs;
    }
    const count = (counts.get(tokenId) ?? 0) + 1;
    counts.set(tokenId, count);
    return count;
  };
}

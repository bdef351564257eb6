import { type Log, ThrottledError } from "@muster/ports";
import type { z } from "zod";
import type { Connection } from "../connection.ts";
import { failureOf } from "./failures.ts";
import type { ThrottleStore } from "./leases.ts";
import type { Operation } from "./operations.ts";
import { Pacer } from "./pacing.ts";
import { jsonOf, malformedReplyIn } from "./replies.ts";
import { type HubResponse, hubRest, UnansweredError } from "./rest.ts";
import type { Priority } from "./schedule.ts";
import type { Lane, Limit } from "./tiers.ts";

export interface Reply<T> {
  value: T;
  header: HubResponse["header"];
}

export interface HubClient {
  host: string;
  /** Waits for the operation's turn, or throws `ThrottledError`. */
  admit(operation: Operation, priority?: Priority): Promise<void>;
  /** Sends at once, whether or not the operation was admitted. */
  send<T>(operation: Operation, schema: z.ZodType<T>, priority?: Priority): Promise<Reply<T>>;
  /** Admits, then sends. */
  call<T>(operation: Operation, schema: z.ZodType<T>, priority?: Priority): Promise<Reply<T>>;
  close(): void;
}

export function hubClient(
  connection: Connection,
  limits: Record<Lane, Limit>,
  store: ThrottleStore,
  log: Log,
): HubClient {
  const rest = hubRest(connection);
  const { host } = rest;
  const pacers = new Map<Lane, Pacer>();

  function pacerOf({ lane }: Operation): Pacer {
    const pacer = pacers.get(lane) ?? new Pacer({ lane, limit: limits[lane], store, log });
    pacers.set(lane, pacer);
    return pacer;
  }

  const admit: HubClient["admit"] = async (operation, priority) => {
    const pacer = pacerOf(operation);
    await Promise.all(Array.from({ length: operation.cost ?? 1 }, () => pacer.turn(priority)));
  };

  const send: HubClient["send"] = async (operation, schema, priority) => {
    const response = await rest.send(operation);
    if (response.status >= 300) {
      const failure = failureOf(response, operation, { host, kind: connection.kind });
      throw failure instanceof ThrottledError ? await pacerOf(operation).backOff(failure, priority) : failure;
    }

    const json = jsonOf(response.text);
    const parsed = schema.safeParse(json);
    const readable = json !== undefined || response.text === "";
    if (parsed.success && readable) return { value: parsed.data, header: response.header };

    const malformed = !readable && operation.lane === "methods" && malformedReplyIn(response.text);
    if (malformed) throw malformed;

    const issue = readable ? parsed.error?.issues[0] : undefined;
    const cause = issue ? `${issue.path.join(".") || "the body"}: ${issue.message}` : "it is not JSON";
    throw new UnansweredError(
      `Asked to ${operation.purpose}, ${host} gave a reply unlike IoT Hub's (${cause})`,
    );
  };

  return {
    host,
    admit,
    send,
    async call(operation, schema, priority) {
      await admit(operation, priority);
      return send(operation, schema, priority);
    },
    close: rest.close,
  };
}

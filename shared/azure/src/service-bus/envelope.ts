import { randomUUID } from "node:crypto";
import type { ServiceBusMessage } from "@azure/service-bus";
import { Message, sha256Of } from "@muster/model";
import { NewerFormatError } from "@muster/ports";
import { z } from "zod";
import { parsedBody } from "./body.ts";

export const CLOUD_EVENT = "application/cloudevents+json";

const FORMAT = 1;
const PLAIN_SESSION_ID = /^[!-~]{1,128}$/;

const Versioned = z.object({ format: z.int().min(1) });

/** Any device id is its own session id. Another key is hashed; the body always has it in full. */
export function sessionIdOf(key: string): string {
  return PLAIN_SESSION_ID.test(key) ? key : `sha256:${sha256Of(key)}`;
}

/**
 * Each call makes a new message id. Duplicate detection spans sessions and scheduled messages, so an id
 * derived from the content would swallow a retry, a replay, or a device's return to an earlier state.
 */
export function envelope(sessionId: string, body: unknown, delayMs = 0): ServiceBusMessage {
  return {
    messageId: randomUUID(),
    sessionId,
    contentType: "application/json",
    body,
    ...(delayMs > 0 && { scheduledEnqueueTimeUtc: new Date(Date.now() + delayMs) }),
  };
}

export function envelopeOf(message: Message, delayMs?: number): ServiceBusMessage {
  return envelope(sessionIdOf(message.key), { format: FORMAT, ...message }, delayMs);
}

/** The message in a body, or why there is none. */
export function readBody(body: unknown): Message | Error {
  const json = parsedBody(body);
  const versioned = Versioned.safeParse(json);
  if (!versioned.success) return new Error("The message is not a JSON object with a format number");

  const { format } = versioned.data;
  if (format > FORMAT) {
    return new NewerFormatError(
      `The message has format ${format} and this release reads ${FORMAT}; upgrade Muster, then replay it`,
    );
  }

  const message = Message.safeParse(json);
  if (message.success) return message.data;
  const problems = message.error.issues.map((issue) => `${issue.path.join(".")}: ${issue.message}`);
  return new Error(`The message is malformed: ${problems.join("; ")}`);
}

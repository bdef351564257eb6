// Standard Webhooks, with symmetric signatures.

import { createHmac } from "node:crypto";
import { webhookSecret } from "@muster/fleet";
import type { MusterEvent, Webhook } from "@muster/model";
import { sha256Of } from "@muster/model";

/** How long the secret before a rotation still signs, beside the new one. */
const OVERLAP_MS = 86_400_000;

export interface SignedRequest {
  headers: Record<string, string>;
  body: string;
}

export function signedRequest(
  key: string,
  { id, secret: { generation, rotatedAt } }: Pick<Webhook, "id" | "secret">,
  event: MusterEvent,
  now: number,
): SignedRequest {
  // An event's id may hold a dot, which would make the signed text ambiguous.
  const messageId = `msg_${sha256Of(event.id).slice(0, 32)}`;
  const timestamp = String(Math.floor(now / 1000));
  const body = JSON.stringify(event);

  const overlapping = rotatedAt !== undefined && now - rotatedAt < OVERLAP_MS;
  const signatures = (overlapping ? [generation, generation - 1] : [generation]).map((each) => {
    const hmac = createHmac("sha256", webhookSecret(key, id, each));
    return `v1,${hmac.update(`${messageId}.${timestamp}.${body}`).digest("base64")}`;
  });

  return {
    body,
    headers: {
      "content-type": "application/cloudevents+json; charset=utf-8",
      "user-agent": "Muster",
      "webhook-id": messageId,
      "webhook-timestamp": timestamp,
      "webhook-signature": signatures.join(" "),
    },
  };
}

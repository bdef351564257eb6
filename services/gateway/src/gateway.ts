import { createHash } from "node:crypto";
import { type FleetPorts, handleDevice, keyRing, profileReader } from "@muster/fleet";
import { MdmPath } from "@muster/model";
import {
  ConflictError,
  type Log,
  type Peer,
  type Ports,
  type QueueHandler,
  type Secrets,
  ThrottledError,
} from "@muster/ports";
import {
  contentTypes,
  decodeMessage,
  type Encoding,
  hmacHeaderName,
  type Message,
  SyncMlError,
} from "@muster/syncml";
import { type Call, passwordsNeeded } from "./admission.ts";
import { keyClaimOf } from "./certificates.ts";
import { checkIn, type Desk } from "./check-in.ts";
import { encodingAskedBy, Refusal, readBody, respond, respondInText } from "./http.ts";
import { FloodError, inHandLimit } from "./in-hand.ts";
import { Limits } from "./limits.ts";
import { materialLoader } from "./materials.ts";
import { tendOutbox } from "./outbox.ts";
import { passwordOf } from "./passwords.ts";
import type { GatewaySettings } from "./settings.ts";
import { wnsSender } from "./wns.ts";

export type GatewayPorts = FleetPorts & Pick<Ports, "packages" | "uploads"> & { secrets: Secrets };

export interface GatewayOptions {
  /** The origin that devices call. */
  publicUrl: () => string;
  settings: GatewaySettings;
  /** For calls to WNS. */
  fetch?: typeof fetch;
}

export interface Gateway {
  fetch(request: Request, peer: Peer): Promise<Response>;
  mdm: QueueHandler;
}

export function gateway(ports: GatewayPorts, options: GatewayOptions): Gateway {
  const { publicUrl, settings } = options;
  const profiles = profileReader(ports.store, undefined, settings.recheckMs);
  const push = settings.wns && wnsSender(settings.wns, ports, options.fetch ?? fetch);
  const address = () => publicUrl() + MdmPath.management;
  const ring = keyRing(ports);
  const withMaterials = materialLoader(ports, ring);
  const inHand = inHandLimit();
  const desk: Desk = { ports, ring, profiles, withMaterials, address, pushes: push !== undefined };

  return {
    async fetch(request, peer) {
      if (new URL(request.url).pathname.toLowerCase() !== MdmPath.management.toLowerCase())
        return respondInText(404, `the OMA-DM address is ${MdmPath.management}`);
      if (request.method !== "POST") return respondInText(405, "OMA-DM takes only POST", { Allow: "POST" });

      try {
        const encoding = encodingAskedBy(request);
        const sent = await readBody(request);
        const claim = keyClaimOf(peer, request.headers, sent, ports.now());
        const needs = passwordsNeeded(settings.accepts, claim, peer.certificate !== undefined);

        const { body, mac } = await inHand(claim, () =>
          checkIn(desk, callOf({ encoding, body: sent, claim, needs }, request.headers)),
        );
        return respond(200, contentTypes[encoding], body, mac ? { [hmacHeaderName]: mac } : {});
      } catch (error) {
        return responseToError(error, peer, ports.log);
      }
    },

    mdm: (messages) =>
      messages.map((message) =>
        handleDevice(ports, "mdm", message, (stored) => tendOutbox(ports, profiles, push, stored)),
      ),
  };
}

function callOf(
  { encoding, body, claim, needs }: Pick<Call, "encoding" | "body" | "claim" | "needs">,
  headers: Headers,
): Call {
  const message = readMessage(body, encoding);
  const mac = headers.get(hmacHeaderName);
  const digest = createHash("sha256")
    .update(`${JSON.stringify(mac)}\n`)
    .update(body)
    .digest("base64");
  return { message, encoding, body, digest, claim, needs, password: passwordOf(message.header, mac) };
}

function readMessage(body: Buffer, encoding: Encoding): Message {
  let message: Message;
  try {
    message = decodeMessage(body, encoding);
  } catch (error) {
    throw error instanceof SyncMlError
      ? new Refusal(400, `the body is not a SyncML message: ${error.message}`)
      : error;
  }

  const { verProto = "DM/1.2" } = message.header;
  if (!verProto.startsWith("DM/1.")) throw new Refusal(400, "VerProto must be DM/1.2");
  if (message.body.length > Limits.deviceCommands)
    throw new Refusal(413, `the message has more than ${Limits.deviceCommands} commands`);
  return message;
}

function responseToError(error: unknown, { address }: Peer, log: Log): Response {
  if (error instanceof Refusal) {
    log.warn(
      { ...error.detail, address, status: error.status, reason: error.message },
      "refused an OMA-DM message",
    );
    return respondInText(error.status, error.message);
  }

  // Not logged, or the flood would fill the log.
  if (error instanceof FloodError) return respondInText(429, error.message, { "Retry-After": "1" });

  if (error instanceof ThrottledError || error instanceof ConflictError) {
    const seconds = error instanceof ThrottledError ? Math.max(1, Math.ceil(error.retryAfterMs / 1000)) : 1;
    return respondInText(503, "the server is busy", { "Retry-After": String(seconds) });
  }

  log.error({ err: error, address }, "an OMA-DM message failed");
  return respondInText(500, "the server failed");
}

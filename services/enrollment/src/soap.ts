import { readRequestBody } from "@muster/model";
import {
  child,
  children,
  el,
  parseXml,
  textAt,
  textOf,
  writeXml,
  type XmlElement,
  XmlError,
  type XmlNode,
} from "@muster/xml";
import { Fault } from "./fault.ts";
import { Ns, ReplyAction } from "./uris.ts";

// A real request is about 5 KB; attestation claims and Entra tokens add some tens.
export const SOAP_LIMITS = { maxBytes: 256 * 1024, maxDepth: 32, maxElements: 2000 };
const MAX_MESSAGE_ID = 256;
const MAX_REASON = 500;

/** What a reply must match in its request. */
export interface Addressing {
  version: "1.1" | "1.2";
  messageId: string | undefined;
}

export const UNADDRESSED: Addressing = { version: "1.2", messageId: undefined };

export interface SoapRequest extends Addressing {
  security: XmlElement | undefined;
  operation: XmlElement | undefined;
  /** What a signature is checked against. */
  bytes: Buffer;
}

export interface SoapReply {
  action: string;
  header?: XmlNode;
  body: XmlNode;
}

export async function readSoap(request: Request): Promise<SoapRequest> {
  const bytes = await readBody(request);
  const envelope = parse(bytes);
  if (envelope.name !== "Envelope" || (envelope.ns !== Ns.soap11 && envelope.ns !== Ns.soap12)) {
    throw new Fault("s:MessageFormat", "The request is not a SOAP 1.1 or 1.2 envelope");
  }

  const header = child(envelope, "Header");
  const messageId = textAt(header, "MessageID");
  if (messageId && messageId.length > MAX_MESSAGE_ID) {
    throw new Fault("s:MessageFormat", `The MessageID is longer than ${MAX_MESSAGE_ID} characters`);
  }
  return {
    version: envelope.ns === Ns.soap11 ? "1.1" : "1.2",
    messageId,
    security: child(header, "Security"),
    operation: children(child(envelope, "Body"))[0],
    bytes,
  };
}

export async function readBody(request: Request): Promise<Buffer> {
  const body = await readRequestBody(request, SOAP_LIMITS.maxBytes).catch(() => {
    throw new Fault("s:MessageFormat", "The request broke off");
  });
  if (body) return body;
  throw new Fault("s:MessageFormat", `The request is larger than ${SOAP_LIMITS.maxBytes} bytes`, {
    status: 413,
  });
}

function parse(bytes: Buffer): XmlElement {
  try {
    return parseXml(bytes, SOAP_LIMITS);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    throw new Fault("s:MessageFormat", `The request is not XML that can be read: ${error.message}`);
  }
}

/** Undefined unless the text is base64. Node alone would skip whatever it cannot decode. */
export function base64Of(element: XmlElement | undefined): Buffer | undefined {
  const text = textOf(element).replaceAll(/\s/g, "");
  return /^[A-Za-z0-9+/]+={0,2}$/.test(text) ? Buffer.from(text, "base64") : undefined;
}

export function soapResponse(
  { version, messageId }: Addressing,
  { action, header, body }: SoapReply,
  traceId: string,
  status = 200,
): Response {
  const envelope = el(
    "s:Envelope",
    { "xmlns:s": version === "1.1" ? Ns.soap11 : Ns.soap12, "xmlns:a": Ns.addressing },
    el(
      "s:Header",
      {},
      el("a:Action", { "s:mustUnderstand": 1 }, action),
      action === ReplyAction.discover && el("ActivityId", { xmlns: Ns.diagnostics }, traceId),
      messageId && el("a:RelatesTo", {}, messageId),
      header,
    ),
    el("s:Body", {}, body),
  );

  // Windows fails on a chunked reply.
  const bytes = Buffer.from(writeXml(envelope, { invalid: "replace" }));
  const headers = {
    "Content-Type": `${version === "1.1" ? "text/xml" : "application/soap+xml"}; charset=utf-8`,
    "Content-Length": String(bytes.length),
    "Cache-Control": "no-store",
  };
  return new Response(bytes, { status, headers });
}

export function faultResponse(to: Addressing, { subcode, message, more }: Fault, traceId: string): Response {
  const reason = message.slice(0, MAX_REASON);
  const detail =
    more.errorType &&
    el(
      "deviceenrollmentserviceerror",
      { xmlns: Ns.enrollment },
      el("errortype", {}, more.errorType),
      el("message", {}, reason),
      el("traceid", {}, traceId),
    );

  const parts =
    to.version === "1.1"
      ? [el("faultcode", {}, subcode), el("faultstring", {}, reason), detail && el("detail", {}, detail)]
      : [
          el("s:Code", {}, el("s:Value", {}, "s:Receiver"), el("s:Subcode", {}, el("s:Value", {}, subcode))),
          el("s:Reason", {}, el("s:Text", { "xml:lang": "en-US" }, reason)),
          detail && el("s:Detail", {}, detail),
        ];

  const reply = { action: ReplyAction.fault, body: el("s:Fault", {}, parts) };
  const response = soapResponse(to, reply, traceId, more.status ?? 500);
  if (more.retryAfterMs) response.headers.set("Retry-After", String(Math.ceil(more.retryAfterMs / 1000)));
  return response;
}

import { contentTypes, type Encoding } from "@muster/syncml";
import { Limits } from "./limits.ts";

/** A request that gets an HTTP error and has no effect. The caller sees the message, and only the log sees `detail`. */
export class Refusal extends Error {
  override name = "Refusal";

  constructor(
    readonly status: number,
    message: string,
    readonly detail: Record<string, string> = {},
  ) {
    super(message);
  }
}

export function respond(
  status: number,
  type: string,
  body: Buffer,
  headers: Record<string, string>,
): Response {
  return new Response(body, {
    status,
    headers: { ...headers, "Content-Type": type, "Content-Length": String(body.length) },
  });
}

export function respondInText(status: number, text: string, headers: Record<string, string> = {}): Response {
  return respond(status, "text/plain; charset=utf-8", Buffer.from(`${text}\n`), headers);
}

export function encodingAskedBy(request: Request): Encoding {
  const type = request.headers.get("Content-Type")?.split(";")[0]?.trim().toLowerCase();
  if (type === contentTypes.xml) return "xml";
  if (type === contentTypes.wbxml) return "wbxml";
  throw new Refusal(415, `the content type must be ${contentTypes.xml} or ${contentTypes.wbxml}`);
}

export async function readBody(request: Request): Promise<Buffer> {
  const tooLarge = () => new Refusal(413, `the body is larger than ${Limits.bodyBytes} bytes`);
  const declared = Number(request.headers.get("Content-Length"));
  if (declared > Limits.bodyBytes) throw tooLarge();

  // An HTTP server holds a body to its declared length. Reading it whole makes no web stream, which is slow.
  const isBounded = declared > 0 && !request.headers.has("Transfer-Encoding");
  const body = await (isBounded
    ? request.arrayBuffer().then((bytes) => Buffer.from(bytes))
    : readToLimit(request)
  ).catch(() => {
    throw new Refusal(400, "the body broke off");
  });
  if (body.length > Limits.bodyBytes) throw tooLarge();
  return body;
}

/** Stops at the first chunk past the limit. */
async function readToLimit(request: Request): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > Limits.bodyBytes) break;
  }
  return Buffer.concat(chunks);
}

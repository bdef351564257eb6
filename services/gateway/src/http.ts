import { readRequestBody } from "@muster/model";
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
  const body = await readRequestBody(request, Limits.bodyBytes).catch(() => {
    throw new Refusal(400, "the body broke off");
  });
  if (!body) throw new Refusal(413, `the body is larger than ${Limits.bodyBytes} bytes`);
  return body;
}

import { createHash } from "node:crypto";

/** In lower-case hex. Text is hashed as UTF-8. */
export function sha256Of(content: Uint8Array | string): string {
  return createHash("sha256").update(content).digest("hex");
}

export async function sha256OfStream(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

/** Undefined past the limit, and then nothing after the chunk that crossed it is read. */
export async function readAtMost(
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  maxBytes: number,
): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Undefined past the limit. Rejects when the body breaks off. */
export async function readRequestBody(request: Request, maxBytes: number): Promise<Buffer | undefined> {
  const declared = Number(request.headers.get("Content-Length"));
  if (declared > maxBytes) return undefined;

  // An HTTP server holds a body to its declared length. Reading it whole makes no web stream, which is slow.
  if (declared > 0 && !request.headers.has("Transfer-Encoding")) {
    const body = Buffer.from(await request.arrayBuffer());
    return body.length > maxBytes ? undefined : body;
  }
  // Cancelling would close the connection before the refusal is sent.
  return readAtMost(request.body?.values({ preventCancel: true }) ?? [], maxBytes);
}

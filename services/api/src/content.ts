import type { Readable } from "node:stream";
import { ApiError } from "./problems.ts";

/** An answer that is not JSON. It is read as the caller takes it, and destroyed if the caller leaves. */
export interface Content {
  body: Readable;
  status?: number;
}

export function contentResponse(
  request: Request,
  { body, status }: Content,
  type: string,
  headers: Headers,
): Response {
  headers.set("Content-Type", type);
  // It may come from a device, so a browser must never take it for a page.
  headers.set("X-Content-Type-Options", "nosniff");
  if (request.method !== "HEAD") return new Response(webStreamOf(body), { status, headers });

  body.destroy();
  return new Response(null, { status, headers });
}

/** Node 20's `Readable.toWeb` reads thousands of chunks ahead of a slow caller. */
function webStreamOf(body: Readable): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Uint8Array | string> = body[Symbol.asyncIterator]();
  // The iterator reports a failure, but listens only from its first read on.
  body.on("error", () => {});

  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(typeof value === "string" ? Buffer.from(value) : value);
      },
      cancel() {
        body.destroy();
      },
    },
    { highWaterMark: 0 },
  );
}

export interface ByteRange {
  start: number;
  /** Not included. */
  end: number;
}

interface Download {
  fileName: string;
  size: number;
  etag: string;
  read(range: ByteRange | undefined): Promise<Readable>;
}

/** The part of a route's description that `download` fulfils. */
export const DOWNLOAD = {
  produces: "application/octet-stream",
  headers: {
    Range: "One range of bytes, such as bytes=1024-. Anything else gets the whole file.",
    "If-Range": "The ETag that the range is of.",
  },
  successes: { 206: "The range that was asked for." },
  errors: { 416: "The range holds none of the file." },
};

/** A file to save, whole or the range that the request asks for. */
export async function download(file: Download, headers: Headers, reply: Headers): Promise<Content> {
  const { size } = file;
  const etag = `"${file.etag}"`;
  const range = (headers.get("If-Range") ?? etag) === etag ? rangeOf(headers.get("Range"), size) : undefined;

  reply.set("Accept-Ranges", "bytes");
  reply.set("ETag", etag);
  reply.set("Content-Disposition", `attachment; filename="${file.fileName.replace(/[^\w.-]/g, "_")}"`);
  reply.set("Content-Length", String(range ? range.end - range.start : size));
  if (range) reply.set("Content-Range", `bytes ${range.start}-${range.end - 1}/${size}`);
  return { body: await file.read(range), status: range ? 206 : 200 };
}

function rangeOf(header: string | null, size: number): ByteRange | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header ?? "") ?? [];
  if (!first && !last) return undefined;

  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(Number(last) + 1, size) : size;
  if (start < end) return { start, end };
  throw new ApiError(416, `the range holds none of the file's ${size} bytes`, undefined, {
    "Content-Range": `bytes */${size}`,
  });
}

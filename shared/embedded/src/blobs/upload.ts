import { createHash } from "node:crypto";
import type { BlobName } from "@muster/ports";
import type { BlobFiles, StoredBlob } from "./blob-files.ts";
import { isBlockId, MAX_BLOCK_LIST_BYTES, readBlockList } from "./block-list.ts";
import type { StagedBlocks } from "./blocks.ts";
import { versionHeaders } from "./download.ts";
import { BlobError } from "./errors.ts";

const MAX_BLOCK_BYTES = 4000 * 1024 * 1024;
const CONDITIONS = ["if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];

/** Put Blob, Put Block and Put Block List. */
export async function upload(
  { files, blocks }: { files: BlobFiles; blocks: StagedBlocks },
  name: BlobName,
  request: Request,
  query: URLSearchParams,
): Promise<Response> {
  if (CONDITIONS.some((header) => request.headers.has(header))) {
    throw new BlobError("ConditionHeadersNotSupported", "Writes cannot be conditional here.");
  }
  // A copy has an empty body, which must not be taken for the blob.
  if (request.headers.has("x-ms-copy-source")) {
    throw new BlobError("InvalidHeaderValue", "Blobs cannot be copied here.");
  }

  switch (query.get("comp")) {
    case null: {
      const type = request.headers.get("x-ms-blob-type");
      if (type !== "BlockBlob") {
        const code = type === null ? "MissingRequiredHeader" : "InvalidHeaderValue";
        throw new BlobError(code, "x-ms-blob-type must be BlockBlob.");
      }
      return created(await files.write(name, bodyOf(request, files.maxBytes).content));
    }
    case "block": {
      const id = query.get("blockid") ?? "";
      if (!isBlockId(id)) {
        throw new BlobError("InvalidQueryParameterValue", "blockid must be 1 to 64 bytes in base64.");
      }
      const { size, content } = bodyOf(request, Math.min(MAX_BLOCK_BYTES, files.maxBytes));
      await blocks.stage(name, id, size, content);
      return created();
    }
    case "blocklist": {
      const ids = await readBlockList(bodyOf(request, MAX_BLOCK_LIST_BYTES).content);
      return created(await blocks.commit(name, ids));
    }
    default:
      throw new BlobError("InvalidQueryParameterValue", "comp must be block or blocklist, or be left out.");
  }
}

function created(blob?: StoredBlob): Response {
  return new Response(null, {
    status: 201,
    headers: { ...(blob && versionHeaders(blob)), "content-length": "0" },
  });
}

/** Judges the size from the header, before any of the body is read. */
function bodyOf(request: Request, limit: number): { size: number; content: AsyncIterable<Uint8Array> } {
  const length = request.headers.get("content-length") ?? "";
  if (!/^\d+$/.test(length)) throw new BlobError("MissingContentLengthHeader", "Content-Length is required.");

  const size = Number(length);
  if (size > limit)
    throw new BlobError("RequestBodyTooLarge", `The body is ${size} bytes; the limit is ${limit}.`);
  return { size, content: checked(request, size) };
}

/** Throws before it ends unless the body is whole, so that nothing is stored from a broken request. */
async function* checked(request: Request, size: number): AsyncGenerator<Uint8Array> {
  const md5 = request.headers.get("content-md5");
  const hash = md5 === null ? undefined : createHash("md5");
  let received = 0;

  try {
    // Cancelling the body may drop the connection before the client is told why.
    for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
      received += chunk.length;
      if (received > size) break;
      hash?.update(chunk);
      yield chunk;
    }
  } catch {
    throw new BlobError("InvalidInput", `The connection broke after ${received} of ${size} bytes.`);
  }

  if (received !== size)
    throw new BlobError("InvalidInput", `The body is not the ${size} bytes of Content-Length.`);
  if (hash && hash.digest("base64") !== md5)
    throw new BlobError("Md5Mismatch", "The body does not match Content-MD5.");
}

import { isTooDeep, MAX_JSON_DEPTH, readRequestBody } from "@muster/model";
import { messageOf } from "@muster/ports";
import { ApiError } from "./problems.ts";

/** Room for a whole twin, indented and in UTF-16. A patch of nulls has no other bound, and reaches the device. */
export const MAX_BODY_BYTES = 512 * 1024;
export const MAX_PROFILES_BYTES = 8 * 1024 * 1024;

/** Reads JSON in UTF-8, or in UTF-16 with a byte-order mark as Windows tools write it. */
export async function readJson(
  request: Request,
  maxBytes: number,
  { confidential = false, optional = false } = {},
): Promise<unknown> {
  const bytes = await readRequestBody(request, maxBytes);
  if (!bytes) throw new ApiError(413, `the body is larger than ${maxBytes} bytes`);
  if (optional && bytes.length === 0) return undefined;

  const value = parse(bytes, confidential);
  if (isTooDeep(value)) throw tooDeep(value, confidential);
  return value;
}

function tooDeep(body: unknown, confidential: boolean): ApiError {
  const [key] = Object.entries(body ?? {}).find(([, member]) => isTooDeep([member])) ?? [];
  const place = key === undefined || confidential ? "" : `${key.slice(0, 100)}: `;
  return new ApiError(400, `${place}the body is nested deeper than ${MAX_JSON_DEPTH} levels`);
}

function parse(bytes: Buffer, confidential: boolean): unknown {
  const mark = bytes.length >= 2 ? bytes.readUInt16BE(0) : 0;
  const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";

  try {
    return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (error) {
    if (confidential) throw new ApiError(400, "the body is not JSON");
    throw new ApiError(
      400,
      bytes.length === 0 ? "the body is empty; send JSON" : `the body is not JSON: ${messageOf(error)}`,
    );
  }
}

import { isTooDeep, type Json, MAX_JSON_DEPTH } from "@muster/model";
import { messageOf } from "@muster/ports";

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** A device's JSON, or why it is not JSON. An empty payload is null. */
export function parsePayload(payload: Buffer | string): { value: Json } | { cause: string } {
  try {
    const text = typeof payload === "string" ? payload : utf8.decode(payload);
    const value: Json = text.trim() === "" ? null : JSON.parse(text);
    return isTooDeep(value) ? { cause: `it is nested deeper than ${MAX_JSON_DEPTH} levels` } : { value };
  } catch (error) {
    return { cause: messageOf(error) };
  }
}

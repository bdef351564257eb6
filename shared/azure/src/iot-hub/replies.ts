import { isJsonObject, Json, JsonObject, type Twin } from "@muster/model";
import { MalformedReplyError } from "@muster/ports";
import { z } from "zod";

const Etag = z.string().transform((etag) => etag.replace(/^(?:W\/)?"(.*)"$/, "$1"));

// Passed through untouched, so that a key named "__proto__" stays data.
const Properties = z.custom<Twin["properties"]["desired"]>(
  (value) => isJsonObject(value) && typeof value.$version === "number",
  "expected an object with a $version",
);

/** The hub leaves out the tags of a twin that has none, and adds fields that Muster does not use. */
export const TwinReply: z.ZodType<Twin> = z.object({
  deviceId: z.string(),
  etag: Etag,
  version: z.number(),
  status: z.enum(["enabled", "disabled"]),
  connectionState: z.enum(["Connected", "Disconnected"]),
  tags: JsonObject.nullish().transform((tags) => tags ?? {}),
  properties: z.object({ desired: Properties, reported: Properties }),
});

export const IdentityReply = z.object({
  etag: Etag,
  authentication: z
    .object({
      type: z.string().nullish(),
      symmetricKey: z.object({ primaryKey: z.string().nullish() }).nullish(),
    })
    .nullish(),
});
export type IdentityReply = z.infer<typeof IdentityReply>;

export const MethodResult = z.object({
  status: z.number(),
  payload: Json.optional().transform((payload) => payload ?? null),
});

/** A hub that puts a device's answer into its own unchecked gives a body that is not JSON. */
export function malformedReplyIn(body: string): MalformedReplyError | undefined {
  const [, status, text] = /^\{\s*"status"\s*:\s*(-?\d+)\s*,\s*"payload"\s*:(.*)\}$/s.exec(body.trim()) ?? [];
  if (text === undefined) return undefined;
  return new MalformedReplyError("The device's answer is not valid JSON", Number(status), text);
}

export const QueryRows = z.array(z.looseObject({ deviceId: z.string() })).nullish();

export function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

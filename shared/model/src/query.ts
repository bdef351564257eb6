// What other systems may ask by message, and what they are answered.
import { z } from "zod";
import { DeviceView, pageOf, Summary } from "./api.ts";
import { DeviceFilter } from "./insights.ts";
import { Job } from "./job.ts";
import { DeviceId } from "./names.ts";

/** The names in a Service Bus namespace that other systems use. */
export const BusName = { topic: "events", queries: "queries", replyPrefix: "replies-" } as const;

export const MAX_QUERY_BYTES = 16 * 1024;
/** A Standard namespace takes 256 KB, headers included. */
export const MAX_REPLY_BYTES = 180 * 1024;

export const QueryId = z
  .string()
  .regex(/^[!-~]{1,128}$/, "an id is 1 to 128 ASCII characters, with no space")
  .describe("Chosen by the sender. The reply carries it as `correlationid`.");

// Other members are ignored, so a query may be a whole CloudEvent.
const query = <Type extends string, Data extends z.ZodType>(type: Type, about: string, data: Data) =>
  z.object({ id: QueryId, type: z.literal(type), data }).describe(about);

export const FleetQuery = z.discriminatedUnion("type", [
  query("muster.query.device.v1", "Asks for one device.", z.strictObject({ id: DeviceId })),
  query(
    "muster.query.devices.v1",
    "Asks for a page of devices, by id.",
    z
      .strictObject({
        ...DeviceFilter.shape,
        limit: z.int().min(1).max(1000).optional().describe("The default is 100."),
        cursor: z.string().max(1000).optional().describe("The `next` of the page before."),
      })
      .optional(),
  ),
  query(
    "muster.query.summary.v1",
    "Asks for the count of devices in each state.",
    z.strictObject({}).optional(),
  ),
  query("muster.query.job.v1", "Asks for one job.", z.strictObject({ id: z.string().min(1).max(64) })),
]);
export type FleetQuery = z.infer<typeof FleetQuery>;

export const QueryError = z.object({
  code: z
    .enum(["invalid", "unknownType", "notFound", "tooLarge", "unavailable"])
    .describe("Only `unavailable` is worth asking again."),
  detail: z.string(),
});
export type QueryError = z.infer<typeof QueryError>;

const answer = <Type extends string, Data extends z.ZodType>(type: Type, about: string, data: Data) =>
  z.object({ type: z.literal(type), data }).describe(about);

/** A reply without its envelope. */
export const Answer = z.discriminatedUnion("type", [
  answer("muster.reply.device.v1", "One device.", DeviceView),
  answer("muster.reply.devices.v1", "A page of devices. It is cut to fit a message.", pageOf(DeviceView)),
  answer("muster.reply.summary.v1", "The count of devices in each state.", Summary),
  answer("muster.reply.job.v1", "One job.", Job),
  answer("muster.reply.error.v1", "Why a query has no answer.", QueryError),
]);
export type Answer = z.infer<typeof Answer>;

export const ReplyEnvelope = z.object({
  specversion: z.literal("1.0"),
  id: z.string(),
  source: z.string(),
  time: z.string(),
  datacontenttype: z.literal("application/json"),
  correlationid: z.string().optional().describe("The query's id. Unset when that could not be read."),
});

/** A CloudEvent in the JSON format. */
export const QueryReply = z.intersection(ReplyEnvelope, Answer);
export type QueryReply = z.infer<typeof QueryReply>;

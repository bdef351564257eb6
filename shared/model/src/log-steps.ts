import { z } from "zod";
import { JsonObject } from "./json.ts";
import { Instant } from "./names.ts";

/** Names are checked against `LogPathPart` before they are stored here. */
const file = { folder: z.string(), fileName: z.string() };

const upload = {
  ...file,
  /** How often the device has been asked for the file. */
  tries: z.int(),
  /** How many of those credentials ran out with no word from the device. */
  lapses: z.int(),
};

/** The collector's newest files before it was stopped, by which the file of the stop is told. */
const earlier = z.array(z.string()).optional();

export const TwinLogPhase = z.discriminatedUnion("name", [
  z.object({ name: z.literal("listingFolders") }),
  z.object({
    name: z.literal("listingFiles"),
    folder: z.string(),
    rest: z.array(z.string()),
    files: z.array(z.object(file)),
    omitted: z.int(),
  }),

  /** Stops a capture that an earlier job left running. */
  z.object({ name: z.literal("clearing") }),
  z.object({ name: z.literal("starting") }),
  z.object({ name: z.literal("tracing"), until: Instant }),

  /** Lists the folder of a collector that is about to be stopped. */
  z.object({ name: z.literal("surveying"), folder: z.string() }),
  z.object({ name: z.literal("stopping"), folder: z.string(), fileName: z.string().optional(), earlier }),
  z.object({ name: z.literal("choosing"), folder: z.string(), earlier }),

  z.object({ name: z.literal("asking"), ...upload }),
  z.object({
    name: z.literal("awaiting"),
    ...upload,
    askedAt: Instant,
    lapsesAt: Instant,
    /** What the device said, if it said that the upload failed. */
    failure: z
      .object({ errContext: z.string(), errCode: z.number().optional(), errSubSystem: z.string().optional() })
      .optional(),
  }),
  z.object({ name: z.literal("keeping"), ...file, size: z.int() }),

  /** Lists the folder that `deleteLog` deletes from. */
  z.object({ name: z.literal("selecting"), folder: z.string() }),
  z.object({
    name: z.literal("deleting"),
    folder: z.string(),
    names: z.array(z.string()),
    /** How many of `names` the device has been told to delete. After the last, the folder is listed. */
    sent: z.int(),
    /** What the job's result has already: the log that was kept, or the count of files left for another job. */
    result: JsonObject,
  }),
]);
export type TwinLogPhase = z.infer<typeof TwinLogPhase>;

/** Where a twin device's log job has come to. */
export const TwinLogStep = z.object({
  phase: TwinLogPhase,
  /** How long the command waits for the device. Each advance gives it that long again. */
  patienceMs: z.number(),
  /** When the job last advanced. Unset until the device has taken part. */
  advancedAt: Instant.optional(),
  /** Why the last try changed nothing, and when to try again. */
  delay: z
    .object({
      cause: z.string(),
      until: Instant,
      /** For an offline device, the mirror's `connection.since` at that try. A new connection ends the delay. */
      connection: Instant.optional(),
    })
    .optional(),
});
export type TwinLogStep = z.infer<typeof TwinLogStep>;

import { z } from "zod";
import { CollectorLimits, CollectorName, CollectorSettings, LogPathPart, TraceLevel } from "./collector.ts";
import { Instant, Sha256 } from "./names.ts";

/** In the packages' account, where no device has a credential for it. */
export const LOG_CONTAINER = "logs";

export const MAX_CAPTURE_SECONDS = 86_400;

/** Every capture uses this collector, because the DM client never deletes one. No profile may. */
export const CAPTURE_COLLECTOR = "MusterCapture";

/** A trace that Muster has fetched and checked. Its id is that of the job that fetched it. */
export const LogFile = z.object({
  id: z.string(),
  deviceId: z.string(),
  collector: z.string(),
  fileName: z.string(),
  size: z.int(),
  sha256: Sha256,
  collectedAt: z.string(),
});
export type LogFile = z.infer<typeof LogFile>;

/** The result of `collectLogs` and `captureLogs`. */
export const CollectedLog = LogFile.pick({
  collector: true,
  fileName: true,
  size: true,
  sha256: true,
}).extend({
  logId: z.string(),
  deleted: z.boolean().optional(),
});
export type CollectedLog = z.infer<typeof CollectedLog>;

/** The result of `listLogs`. */
export const DeviceLogs = z.object({
  files: z.array(
    z
      .object({
        collector: z.string(),
        folder: z.string(),
        fileName: z.string(),
        running: z.boolean(),
        size: z.number(),
      })
      .partial(),
  ),
  omitted: z.int().optional(),
});
export type DeviceLogs = z.infer<typeof DeviceLogs>;

export const CollectLogs = z.strictObject({
  type: z.literal("collectLogs"),
  collector: CollectorName,
  folder: LogPathPart.optional().describe("Twin devices only. Default: the collector's."),
  fileName: LogPathPart.optional().describe(
    "Twin devices only. Default: the newest, after a running collector has been stopped for a moment.",
  ),
  delete: z.boolean().optional().describe("Delete the device's file once Muster has it."),
});

export const DeleteLog = z.strictObject({
  type: z.literal("deleteLog"),
  collector: CollectorName.optional(),
  folder: LogPathPart.optional().describe("Twin devices only. Default: the collector's."),
  fileName: LogPathPart.optional().describe("Twin devices only. Default: every file of the collector."),
});

export const CaptureLogs = z.strictObject({
  type: z.literal("captureLogs"),
  providers: z
    .array(
      z.strictObject({
        guid: z
          .string()
          .regex(
            /^\s*\{?[\dA-Fa-f]{8}(-[\dA-Fa-f]{4}){3}-[\dA-Fa-f]{12}\}?\s*$/,
            "a provider is a GUID, such as 2F07E2EE-15DB-40F1-90EF-9D7BA282188A",
          ),
        traceLevel: TraceLevel.optional().describe("Default: verbose."),
        keywords: z
          .string()
          .regex(/^\s*((0[xX])?[\dA-Fa-f]{1,16})?\s*$/, "keywords are up to 16 hex digits, such as 0x10")
          .optional()
          .describe("Up to 16 hex digits, with or without 0x. Default: all events."),
      }),
    )
    .min(1)
    .max(CollectorLimits.providers),
  seconds: z.int().min(1).max(MAX_CAPTURE_SECONDS).describe("Counted from when the trace is seen to run."),
  logFileSizeLimitMB: CollectorSettings.shape.logFileSizeLimitMB.optional().describe("Default: 64."),
  traceLogFileMode: CollectorSettings.shape.traceLogFileMode.optional().describe("Default: sequential."),
});
export type CaptureLogs = z.infer<typeof CaptureLogs>;

/** A log command with its defaults filled in, as its job keeps it. */
export const LogRequest = z.discriminatedUnion("type", [
  z.object({ type: z.literal("listLogs") }),
  z.object(CollectLogs.shape),
  z.object(DeleteLog.shape),
  z.object({
    type: z.literal("captureLogs"),
    seconds: z.int(),
    /** Of a collector that exists only for this job. */
    settings: CollectorSettings,
  }),
]);
export type LogRequest = z.infer<typeof LogRequest>;

export const LogProgress = z.object({
  step: z.enum(["starting", "tracing", "stopping", "fetching", "checking", "cleaning"]),
  until: z.string().optional().describe("When tracing ends."),
  bytes: z.int().optional(),
  totalBytes: z.int().optional().describe("Where the device tells it; it may be a little too high."),
});
export type LogProgress = z.infer<typeof LogProgress>;

/** What a job wants of a collector for now, in place of what the profiles say. */
export const CollectorHold = z.object({
  name: CollectorName,
  started: z.boolean(),
  /** Only for a collector that no profile has. */
  settings: CollectorSettings.optional(),
  since: Instant,
});
export type CollectorHold = z.infer<typeof CollectorHold>;

/**
 * The name to save a trace under, which every file system takes. The id keeps names apart, also where
 * case does not count. The device does not choose the extension, and so cannot make it a program's.
 */
export function savedNameOf({ id, deviceId, fileName }: LogFile): string {
  const stem = fileName.replace(/\.etl$/i, "");
  const plain = (text: string) => text.replace(/^-|[^\w-]+/g, "_").slice(0, 64);
  return `${(stem === id ? [deviceId, id] : [deviceId, stem, id]).map(plain).join("_")}.etl`;
}

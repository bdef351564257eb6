import { z } from "zod";
import {
  CollectorLimits,
  CollectorName,
  CollectorSettings,
  LogPathPart,
  ProviderGuid,
  TraceLevel,
} from "./collector.ts";
import { Instant, Sha256 } from "./names.ts";

/** In the packages' account, where no device has a credential for it. */
export const LOG_CONTAINER = "logs";

export const MAX_CAPTURE_SECONDS = 86_400;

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
        guid: ProviderGuid,
        traceLevel: TraceLevel.optional().describe("Default: verbose."),
        keywords: z.string().max(18).optional().describe("Up to 16 hex digits. Default: all events."),
      }),
    )
    .min(1)
    .max(CollectorLimits.providers),
  seconds: z.int().min(1).max(MAX_CAPTURE_SECONDS).describe("Counted from when the trace is seen to run."),
  logFileSizeLimitMB: CollectorSettings.shape.logFileSizeLimitMB.optional().describe("Default: 64."),
  traceLogFileMode: CollectorSettings.shape.traceLogFileMode.optional().describe("Default: sequential."),
});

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

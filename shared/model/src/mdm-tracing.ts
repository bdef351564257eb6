import { z } from "zod";
import { LogFile } from "./logs.ts";
import { Instant } from "./names.ts";

/** What a task asks of the DiagnosticLog CSP. The values come from the profile or the job. */
export const TracingAction = z.discriminatedUnion("step", [
  z.object({ step: z.enum(["start", "stop", "delete", "list", "open"]) }),
  /** Without `providers`, the wanted ones are read. */
  z.object({ step: z.literal("read"), providers: z.array(z.string()).optional() }),
  z.object({
    step: z.literal("write"),
    create: z.boolean(),
    /** The mode and the size limit. */
    file: z.boolean(),
    /** Providers. One that is added is also set. */
    add: z.array(z.string()),
    set: z.array(z.string()),
    remove: z.array(z.string()),
  }),
  z.object({ step: z.literal("measure"), names: z.array(z.string()), omitted: z.int() }),
  z.object({ step: z.literal("blocks"), first: z.int(), count: z.int() }),
]);
export type TracingAction = z.infer<typeof TracingAction>;

/** What a collector's track and a log job's run have in common: both work on one collector. */
export const TracingWork = z.object({
  name: z.string(),
  /** A resting task begins anew at the next check-in. */
  task: z
    .object({ id: z.string(), state: z.enum(["ready", "sent", "resting"]), action: TracingAction })
    .optional(),
  /** The changes of this attempt that the device has answered. None is made twice in it. */
  tried: z.array(z.string()),
  /** Why the device refused the last change. It counts only if the next read shows that the change is missing. */
  refusal: z
    .object({ errSubSystem: z.string().optional(), errCode: z.number().optional(), errContext: z.string() })
    .optional(),
  failures: z.int(),
});
export type TracingWork = z.infer<typeof TracingWork>;

export const MdmCollectorTrack = TracingWork.extend({
  aim: z.enum(["apply", "watch", "release", "conflict", "invalid"]),
  want: z.string(),
  profiles: z.array(z.string()),
  state: z.enum(["compliant", "pending", "failed", "conflict", "notApplicable"]),
  reason: z.string().optional(),
  desired: z.string().optional(),
  observed: z.string().optional(),
  /** Muster has taken charge of it, and stops it when nobody wants it any more. */
  owned: z.boolean(),
  /** A log job had it, so what differs now is not drift. */
  excused: z.boolean().optional(),
  dueAt: Instant.optional(),
});
export type MdmCollectorTrack = z.infer<typeof MdmCollectorTrack>;

export const LogDownload = z.object({
  /** The most that one message of blocks may hold, and how much of the file was in when one was last lost. */
  budget: z.int(),
  lostAt: z.int().optional(),
  /** The device has no `DataBlocks`, so each block is chosen with `BlockIndexToRead`. */
  indexed: z.boolean().optional(),
  /** `head` is a digest of its first bytes, where an ETL file has the time of its run. */
  file: z.object({ head: z.string(), blockKB: z.int(), blocks: z.int() }).optional(),
  /** What is in the inbox, without a gap, and its CRC-32. */
  bytes: z.int(),
  crc: z.int(),
  /** How often the download began again because the device had another file. */
  restarts: z.int(),
  /** When the job last showed its progress. */
  shownAt: Instant,
});
export type LogDownload = z.infer<typeof LogDownload>;

/** The log job that has its turn. */
export const LogRun = TracingWork.extend({
  jobId: z.string(),
  type: z.enum(["listLogs", "collectLogs", "deleteLog", "captureLogs"]),
  inbox: z.string(),
  stage: z.enum(["listing", "starting", "tracing", "stopping", "fetching", "checking", "cleaning"]),
  /** How long the job waits for the device after each advance. */
  patienceMs: z.int(),
  /** The device has been sent something for it. */
  reached: z.boolean().optional(),
  /** It has sent a START, or a Delete. Either may have run without an answer. */
  started: z.boolean().optional(),
  deleting: z.boolean().optional(),
  until: Instant.optional(),
  download: LogDownload.optional(),
  kept: LogFile.optional(),
});
export type LogRun = z.infer<typeof LogRun>;

/** An MDM device's collectors and log jobs. */
export const TracingState = z.object({
  version: z.literal(1),
  /** Numbers tasks and jobs, so that a late reply never reaches a newer task. */
  serial: z.int(),
  tracks: z.array(MdmCollectorTrack),
  run: LogRun.optional(),
  /** Inboxes that wait to be removed. */
  spent: z.array(z.string()),
});
export type TracingState = z.infer<typeof TracingState>;

import { z } from "zod";
import { JsonObject } from "./json.ts";
import { TwinLogStep } from "./log-steps.ts";
import { CaptureLogs, CollectLogs, CollectorHold, DeleteLog, LogProgress, LogRequest } from "./logs.ts";
import { FamilyName, Instant } from "./names.ts";

/** The DM client's status object. */
export const Status = z.object({
  state: z.enum(["pending", "completed", "failed"]),
  time: z.string(),
  errSubSystem: z.string().optional(),
  errCode: z.number().optional(),
  errContext: z.string().optional(),
});
export type Status = z.infer<typeof Status>;

const expiresInSeconds = z
  .int()
  .min(1)
  .max(7 * 86_400)
  .optional()
  .describe("How long the command waits for the device. Default: an hour; for an MDM device, two days.");

export const Command = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("startApp"), pkgFamilyName: FamilyName, expiresInSeconds }),
  z.strictObject({ type: z.literal("stopApp"), pkgFamilyName: FamilyName, expiresInSeconds }),
  z.strictObject({ type: z.literal("updateDmApp"), expiresInSeconds }),
  z.strictObject({ type: z.literal("sync"), expiresInSeconds }),
  z.strictObject({ type: z.literal("reboot"), expiresInSeconds }),
  z.strictObject({ type: z.literal("unenroll"), expiresInSeconds }),
  z.strictObject({ type: z.literal("get"), uri: z.string().min(1).max(2048), expiresInSeconds }),
  z.strictObject({ type: z.literal("listLogs"), expiresInSeconds }),
  CollectLogs.extend({ expiresInSeconds }),
  DeleteLog.extend({ expiresInSeconds }),
  CaptureLogs.extend({ expiresInSeconds }),
]);
export type Command = z.infer<typeof Command>;

export const JobCause = z.enum(["profile", "twin", "drift", "command", "recovery"]);
export type JobCause = z.infer<typeof JobCause>;

export const Job = z.object({
  id: z.string(),
  deviceId: z.string(),
  kind: z.enum([
    "app",
    "setting",
    "wdac",
    "declared",
    "startApp",
    "stopApp",
    "updateDmApp",
    "sync",
    "reboot",
    "unenroll",
    "get",
    "collector",
    "listLogs",
    "collectLogs",
    "deleteLog",
    "captureLogs",
  ]),
  key: z.string().optional().describe("The app's family name, the collector's name, or the node's URI."),
  desired: z.string().optional().describe('A version, "not installed" or "?".'),
  cause: JobCause,
  profile: z.string().optional(),
  createdAt: z.string(),
  attempts: z.int(),
  status: Status,
  progress: LogProgress.optional().describe("Of a log job, while it is pending."),
  result: JsonObject.optional(),
});
export type Job = z.infer<typeof Job>;

/** A job in its device's record, where it stays until it has ended and the reporter has published that. */
export const LiveJob = z.object({
  job: Job,
  /** Rises with each change, so that an older state never replaces a newer one. */
  sequence: z.number(),
  published: z.object({ sequence: z.number(), etag: z.string() }).optional(),
  /** For commands: the deadline, and the twin version and time at which the device took the command. */
  expiresAt: Instant.optional(),
  sent: z.object({ version: z.number(), at: Instant }).optional(),
  logs: z
    .object({
      request: LogRequest,
      /** Where the file arrives. Whoever knows the name can write there, so it is never shown. */
      inbox: z.string(),
      /** For twin devices. The hold lasts only while the job is open. */
      hold: CollectorHold.optional(),
      step: TwinLogStep.optional(),
    })
    .optional(),
});
export type LiveJob = z.infer<typeof LiveJob>;

export const JobDocument = z.object({ job: Job, sequence: z.number() });
export type JobDocument = z.infer<typeof JobDocument>;

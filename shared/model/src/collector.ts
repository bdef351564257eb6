import { z } from "zod";

export const CollectorLimits = { collectors: 32, providers: 64, sizeMB: 2048 } as const;

/** The largest file that a collector writes, with room for the buffers that it flushes as it stops. */
export const MAX_LOG_BYTES = (CollectorLimits.sizeMB + 64) * 1024 * 1024;

/** It is a twin key, a node's name, a folder's and part of a file's, so it has only what all of those take. */
export const CollectorName = z
  .string()
  .regex(
    /^(?!(?:lastChange|con|prn|aux|nul|com\d|lpt\d)$)[A-Za-z0-9][\w-]{0,63}$/i,
    'a collector\'s name is 1 to 64 ASCII letters, digits, dashes or underscores, and is not "lastChange" or a name that Windows reserves',
  );

/** One folder or file under the DM client's own folder. The client joins such names to a path unchecked. */
export const LogPathPart = z
  .string()
  .max(200)
  .regex(
    /^(?!.*\.\.)(?!(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$))[^\p{C}/\\:*?"<>|]*[^\p{C}/\\:*?"<>|. ]$/iu,
    'a folder or file name has none of .. / \\ : * ? " < > |, does not end in a dot or space, and is not a name that Windows reserves',
  );

export const ProviderGuid = z
  .string()
  .regex(
    /^[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}$/,
    "a provider is a GUID in upper case without braces, such as 2F07E2EE-15DB-40F1-90EF-9D7BA282188A",
  );

export const TraceLevel = z.enum(["critical", "error", "warning", "information", "verbose"]);
export type TraceLevel = z.infer<typeof TraceLevel>;

export const Provider = z.strictObject({
  guid: ProviderGuid,
  traceLevel: TraceLevel,
  keywords: z
    .string()
    .regex(/^([0-9A-F]{16})?$/, "keywords are 16 hex digits in upper case, or empty for all events"),
  enabled: z.boolean(),
});
export type Provider = z.infer<typeof Provider>;

export const Providers = z
  .array(Provider)
  .max(CollectorLimits.providers)
  .refine((all) => new Set(all.map(({ guid }) => guid)).size === all.length, "a provider is listed twice");

export const CollectorSettings = z.strictObject({
  traceLogFileMode: z.enum(["sequential", "circular"]),
  logFileSizeLimitMB: z.int().min(1).max(CollectorLimits.sizeMB),
  logFileFolder: LogPathPart.or(z.literal("")).describe("Twin devices only. Empty for the collector's name."),
  logFileName: LogPathPart.or(z.literal("")).describe("Twin devices only. Empty for a name with the time."),
  started: z.boolean(),
  providers: Providers,
});
export type CollectorSettings = z.infer<typeof CollectorSettings>;

export const Collector = z.strictObject({
  name: CollectorName,
  reportProperties: z.boolean(),
  settings: CollectorSettings.optional().describe("Without them the collector is only watched."),
});
export type Collector = z.infer<typeof Collector>;

/** What a device reports of the collectors that nobody names. */
export const CollectorQuery = z.enum(["detailed", "minimal", "none"]);
export type CollectorQuery = z.infer<typeof CollectorQuery>;

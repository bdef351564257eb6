import { z } from "zod";
import { Json, JsonObject } from "./json.ts";
import { Instant } from "./names.ts";

/** A reported section that the DM client rebuilds over several patches. Versions are the twin's root version. */
export const ReportedSection = z.object({
  /** The last complete report, and the version at which the device began the work that it describes. */
  settled: z.object({ since: z.number(), value: JsonObject }).optional(),
  /** What the twin holds, while that is not a complete report. Null stands for a deleted section. */
  partial: Json.optional(),
  /** The work in progress. `time` is that of its pending status. */
  cycle: z.object({ since: z.number(), time: z.string().optional() }).optional(),
  /** The device has sent `lastChange` before, so a list without one is unfinished. */
  usesStatus: z.boolean().optional(),
});
export type ReportedSection = z.infer<typeof ReportedSection>;

/** The version that last wrote each key of an object. */
export const KeyWrites = z.array(z.object({ key: z.string(), version: z.number() }));
export type KeyWrites = z.infer<typeof KeyWrites>;

/** A reported section in which a direct method leaves its outcome. */
export const StatusSlot = z.object({ value: Json, writes: KeyWrites });
export type StatusSlot = z.infer<typeof StatusSlot>;

/** `desired.windows.externalStorage`, without its secret. */
export const StorageSetting = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("set"),
    fingerprint: z.string(),
    endpoint: z.string().optional(),
    size: z.number(),
  }),
  z.object({ kind: z.literal("malformed") }),
]);
export type StorageSetting = z.infer<typeof StorageSetting>;

export const COLLECTORS_SECTION = "eventTracingCollectors";

/** A twin's ETW collectors. */
export const TracingMirror = z.object({
  /** `desired.windows.eventTracingCollectors` */
  desired: Json.optional(),
  writes: KeyWrites.optional(),
  /** The real client reports under the same name, and the documents say `eventTracingLogs`. */
  reported: ReportedSection.optional(),
  reportedLogs: ReportedSection.optional(),
  /** It holds only what some patches brought, and the whole twin must be read. */
  unread: z.boolean().optional(),
});
export type TracingMirror = z.infer<typeof TracingMirror>;

/** The parts of a twin that Muster acts on, as of `version`. */
export const TwinMirror = z.object({
  version: z.number(),
  /** The version of the last write to tags or desired properties. */
  writtenVersion: z.number(),
  /** Unknown after such a write by someone else, because change events carry no etag. */
  etag: z.string().optional(),
  /** Without `tags.muster`, which is `summary`. */
  tags: JsonObject,
  summary: Json.optional(),
  /** `desired.windows.apps` */
  apps: Json.optional(),
  appWrites: KeyWrites,
  /** `desired.windows.settings` */
  settings: Json.optional(),
  storage: StorageSetting.optional(),
  /** Absent from a mirror that was stored before Muster followed collectors. */
  tracing: TracingMirror.optional(),
  /** The desired properties besides apps and storage: their size, and the largest. Exact while `etag` is known. */
  rest: z.object({ size: z.number(), largest: z.array(z.object({ path: z.string(), size: z.number() })) }),
  reportedApps: ReportedSection,
  lifeCycle: StatusSlot.optional(),
  storeUpdate: StatusSlot.optional(),
  /** When the device was last seen to connect or disconnect. */
  connection: z.object({ connected: z.boolean(), since: Instant }),
  /** When the whole twin was last read or returned by a write. */
  readAt: Instant,
});
export type TwinMirror = z.infer<typeof TwinMirror>;

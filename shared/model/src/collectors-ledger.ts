import { z } from "zod";
import { Json } from "./json.ts";
import { Instant } from "./names.ts";

/** A key of `desired.windows.eventTracingCollectors` that Muster wrote. Stopping the collector needs the value. */
export const OwnedCollector = z.object({ key: z.string(), value: Json });
export type OwnedCollector = z.infer<typeof OwnedCollector>;

export const CollectorPhase = z.discriminatedUnion("name", [
  /** A twin write is needed. */
  z.object({ name: z.literal("due") }),
  z.object({ name: z.literal("sent"), at: Instant }),
  z.object({ name: z.literal("backoff"), until: Instant }),
  z.object({ name: z.literal("met") }),
  z.object({ name: z.literal("failed") }),
  /** Malformed, in conflict, or too large for the twin. */
  z.object({ name: z.literal("refused") }),
]);
export type CollectorPhase = z.infer<typeof CollectorPhase>;

/** How far one collector has come towards one desired value. */
export const CollectorTrack = z.object({
  name: z.string(),
  want: z.string(),
  /** The digest of the hold that stands in for `want`. */
  hold: z.string().optional(),
  /** It was in order before a hold, and is on its way back. */
  resuming: z.boolean().optional(),
  phase: CollectorPhase,
  attempts: z.number(),
  jobId: z.string().optional(),
  lastFailure: z.string().optional(),
});
export type CollectorTrack = z.infer<typeof CollectorTrack>;

/** The logs worker's memory of one twin device's collectors. */
export const CollectorsLedger = z.object({
  owned: z.array(OwnedCollector),
  /** Stored before a twin write, so that a crash cannot leave Muster's keys looking foreign. */
  intent: z.object({ etag: z.string(), keys: z.array(OwnedCollector) }).optional(),
  tracks: z.array(CollectorTrack),
  /** The holds that are no longer pending, by their digests. One without `failure` has been reached. */
  holds: z.array(z.object({ hold: z.string(), failure: z.string().optional() })),
  /** The open `sync` jobs that the collectors have been checked for. */
  synced: z.array(z.string()),
  /** The next complete report matters even if it says nothing new. */
  awaitsReport: z.boolean(),
});
export type CollectorsLedger = z.infer<typeof CollectorsLedger>;

import { z } from "zod";
import { Fact } from "./event.ts";
import { HistoryEntry } from "./history.ts";
import { Instant } from "./names.ts";
import { Census, Rollout } from "./rollout-record.ts";

export const ManifestEntry = z.object({
  name: z.string(),
  hash: z.string(),
  revision: z.int().describe("Counts this profile's changes, from 1."),
  appliedAt: z.string(),
});
export type ManifestEntry = z.infer<typeof ManifestEntry>;

/** An event that waits in the manifest. `own` marks what Muster did by a profile's rules, which is audited. */
export const RolloutNotice = z.object({
  id: z.string(),
  profile: z.string(),
  at: Instant,
  fact: Fact,
  own: z.boolean(),
});
export type RolloutNotice = z.infer<typeof RolloutNotice>;

/** The one document that says which profile revisions are in force, and how far each has been let go. */
export const Manifest = z.object({
  revision: z.number(),
  profiles: z.array(ManifestEntry),
  /** Revisions that have not reached every device yet, and the profile revisions whose targets they concern. */
  unfinished: z.array(z.object({ revision: z.number(), hashes: z.array(z.string()), at: Instant })),
  /** By profile name. A profile that has not changed since format 1 has none. */
  rollouts: z.array(Rollout).optional(),
  /** What waits to be copied to the event log, and to the history. */
  notices: z.array(RolloutNotice).optional(),
  past: z.array(HistoryEntry).optional(),
});
export type Manifest = z.infer<typeof Manifest>;

/** A place in a walk over the devices of several targets. */
export const WalkCursor = z.object({ selection: z.number(), after: z.string().optional() });
export type WalkCursor = z.infer<typeof WalkCursor>;

export const FanOut = z.object({ cursor: WalkCursor, visited: z.int(), movedAt: Instant });
export type FanOut = z.infer<typeof FanOut>;

/** Where the gate is with a rollout. It holds only while the rollout's `changedIn` is the same. */
export const GateProgress = z.object({
  changedIn: z.int(),
  cursor: WalkCursor,
  census: Census.optional(),
  nextAt: Instant,
  /** A message that comes before this is a second one, and is dropped. */
  notBefore: Instant,
});
export type GateProgress = z.infer<typeof GateProgress>;

export const ProfileChange = z.object({
  name: z.string(),
  change: z.enum(["added", "changed", "removed", "unchanged"]),
});
export type ProfileChange = z.infer<typeof ProfileChange>;

export const PlanAction = z.enum(["add", "change", "uninstall", "release", "conflict", "refuse"]);
export type PlanAction = z.infer<typeof PlanAction>;

/** One effect of an apply, and the devices that it would have it on. */
export const PlanLine = z.object({
  action: PlanAction.describe(
    "`release`: no profile names the item any more; an app stays, and a setting is undone.",
  ),
  kind: z.enum(["app", "inventory", "collector", "setting", "wdac", "declared"]),
  key: z.string(),
  from: z.string().optional(),
  to: z.string().optional(),
  profiles: z.array(z.string()),
  note: z.string().optional().describe("The cause of a conflict or refusal, or a warning."),
  devices: z.int(),
  examples: z.array(z.string()).describe("Up to three of the devices."),
});
export type PlanLine = z.infer<typeof PlanLine>;

export const Plan = z.object({
  id: z.string(),
  state: z.enum(["running", "completed"]),
  profiles: z.array(ProfileChange.extend({ devices: z.int().describe("Devices that it would target.") })),
  lines: z.array(PlanLine),
  omitted: z.int().describe("Effects left out because the plan has too many different lines."),
  devices: z.int().describe("Devices with at least one line."),
});
export type Plan = z.infer<typeof Plan>;

/** A dry run in progress. The candidate profiles are kept apart, in `candidates`, by plan id and hash. */
export const DryRun = z.object({
  plan: Plan,
  createdAt: Instant,
  /** Hashes: of the profiles that would be in force, of those that change, and of the new ones. */
  inForce: z.array(z.string()),
  touched: z.array(z.string()),
  candidates: z.array(z.string()),
  /** Profiles whose rollouts, begun earlier, are no effect of this apply. */
  underWay: z.array(z.string()).optional(),
  cursor: WalkCursor,
});
export type DryRun = z.infer<typeof DryRun>;

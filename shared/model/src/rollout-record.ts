// Rollouts as they are stored. `rollout.ts` has what users write and see.
import { z } from "zod";
import { Instant } from "./names.ts";
import { RolloutPolicy, RolloutState } from "./rollout.ts";

/** How a device is doing with the revision that a stage gave it. */
export const Standing = z.enum(["compliant", "pending", "failed", "offline", "notApplicable"]);
export type Standing = z.infer<typeof Standing>;

export const StageCounts = z.record(Standing, z.int());
export type StageCounts = z.infer<typeof StageCounts>;

/** In a device's record: a stage has given it this revision of a profile. */
export const Admission = z.object({
  profile: z.string(),
  revision: z.int(),
  stage: z.int(),
  at: Instant,
  /** The `want` of the first items that this changed. Some name no profile, such as a setting being undone. */
  changed: z.array(z.string()).optional(),
  /** Taking it changed nothing on the device, as when another profile overrides the change. */
  idle: z.boolean().optional(),
  /** No revision targets the device any more. It is not counted, and gets this revision again if it returns. */
  away: z.literal(true).optional(),
});
export type Admission = z.infer<typeof Admission>;

/** Without `hash`, the revision in which the profile is absent. */
export const RevisionRef = z.object({ revision: z.int(), hash: z.string().optional() });
export type RevisionRef = z.infer<typeof RevisionRef>;

export const RolloutPhase = z.discriminatedUnion("name", [
  /** A census finds the next stage's devices, or stand-ins for a stage in which none can be judged. */
  z.object({ name: z.literal("counting"), standIns: z.enum(["any", "online"]).optional() }),
  /** The open stage takes the devices up to a rank, or those of the given ranks. */
  z.object({
    name: z.literal("filling"),
    takes: z.union([z.number(), z.array(z.number())]),
    countedAt: Instant,
  }),
  z.object({ name: z.literal("watching") }),
  z.object({ name: z.literal("soaking"), until: Instant }),
  z.object({ name: z.literal("approval") }),
]);
export type RolloutPhase = z.infer<typeof RolloutPhase>;

export const OpenedStage = z.object({
  openedAt: Instant,
  /** The devices that it was meant to take. */
  size: z.int(),
  filledAt: Instant.optional(),
  /** When stand-ins were last sought for offline devices, and how often for ones that it does not apply to. */
  soughtAt: Instant.optional(),
  draws: z.int().optional(),
});
export type OpenedStage = z.infer<typeof OpenedStage>;

/** The latest change of one profile. */
export const Rollout = RevisionRef.extend({
  profile: z.string(),
  change: z.enum(["added", "changed", "removed"]),
  startedAt: Instant,
  startedBy: z.string().optional(),
  /** The manifest revisions that started it and that last changed it. */
  startedIn: z.int(),
  changedIn: z.int(),
  changedAt: Instant,
  /** The last revision that was meant for every device. Devices that no stage has reached have it. */
  base: RevisionRef.optional(),
  /** Revisions since `base` whose rollouts were cut short. Their devices keep them until they are reached. */
  superseded: z.array(RevisionRef),
  policy: RolloutPolicy.optional(),
  state: RolloutState,
  reason: z.string().optional(),
  phase: RolloutPhase,
  stages: z.array(OpenedStage),
  /** The devices that the change concerns, by the last census. */
  devices: z.int(),
  /** Failures that an operator accepted by resuming after a halt. */
  tolerated: z.int(),
  /** The revision that a rollback made, and the stages' counts just before. */
  restored: RevisionRef.extend({
    restores: z.int().optional(),
    at: Instant,
    by: z.string().optional(),
    counts: z.array(StageCounts),
  }).optional(),
});
export type Rollout = z.infer<typeof Rollout>;

/** A count in progress of the devices that a rollout concerns. */
export const Census = z.object({
  startedAt: Instant,
  reached: z.int(),
  waiting: z.int(),
  /** Of the waiting devices that may be chosen: how many fall in each equal part of the ranks. */
  histogram: z.array(z.int()),
  /** Of the same: how many rank below `floor`, and the lowest ranks from there on, in order. */
  floor: z.number(),
  below: z.int(),
  lowest: z.array(z.number()),
});
export type Census = z.infer<typeof Census>;

import { z } from "zod";

export const RolloutLimits = { stages: 20, waitSeconds: 30 * 86_400, superseded: 100 } as const;

const Percent = z.number().gt(0).max(100);

export const Share = z.union([
  z.strictObject({ percent: Percent }),
  z.strictObject({ count: z.int().min(1) }),
]);
export type Share = z.infer<typeof Share>;

/** How a profile's changes reach its devices. Without one, they go to all at once. */
export const RolloutPolicy = z.strictObject({
  stages: z
    .array(Share)
    .min(1)
    .max(RolloutLimits.stages)
    .describe("How many devices have the revision once each stage is open. A last stage of 100% is implied."),
  haltAt: Share.optional().describe("Failed devices, of those in the stages opened so far."),
  promoteAt: Percent.optional().describe("The compliant part of a stage that opens the next. Default: 90."),
  soakSeconds: z.int().min(1).max(RolloutLimits.waitSeconds).optional(),
  patienceSeconds: z
    .int()
    .min(1)
    .max(RolloutLimits.waitSeconds)
    .optional()
    .describe(
      "How long a stage waits for an offline device before it leaves it out of the count. Default: 8 hours.",
    ),
  approve: z.boolean().optional().describe("Each stage after the first waits for `promote`."),
  rollback: z.boolean().optional().describe("Roll back on a halt."),
});
export type RolloutPolicy = z.infer<typeof RolloutPolicy>;

export const RolloutState = z.enum(["running", "paused", "halted", "completed", "rolledBack"]);
export type RolloutState = z.infer<typeof RolloutState>;

export const RolloutAction = z.enum(["pause", "resume", "promote", "rollback"]);
export type RolloutAction = z.infer<typeof RolloutAction>;

export const RolloutOrder = z.strictObject({
  revision: z.int().optional().describe("Refuse unless the rollout is still of this revision."),
  stage: z.int().optional().describe("Refuse unless this is still the open stage."),
  to: z.int().optional().describe("For `rollback`: the revision to return to. Default: the one before."),
});
export type RolloutOrder = z.infer<typeof RolloutOrder>;

export const StageView = z.object({
  stage: z.int().describe("From 1."),
  share: Share,
  openedAt: z.string().optional(),
  devices: z.int().describe("In this stage alone. Before it opens, how many it is expected to take."),
  compliant: z.int(),
  pending: z.int(),
  failed: z.int(),
  offline: z.int().describe("Pending, and not heard from. These are not among `pending`."),
  notApplicable: z.int(),
});
export type StageView = z.infer<typeof StageView>;

/** The latest change of a profile. One without stages has a single stage of 100%. */
export const RolloutView = z.object({
  profile: z.string(),
  state: RolloutState,
  stage: z.int().describe("The last stage that was opened, from 1; 0 while the devices are being counted."),
  revision: z.int(),
  from: z
    .int()
    .optional()
    .describe("The revision that devices not yet reached keep. Unset for a new profile."),
  removal: z.boolean().describe("This revision removes the profile."),
  waitingFor: z.enum(["counting", "devices", "soak", "approval"]).optional(),
  until: z.string().optional().describe("When the soak ends."),
  reason: z.string().optional().describe("Why it is paused, halted or rolled back."),
  restored: z
    .object({ revision: z.int(), restores: z.int().optional() })
    .optional()
    .describe(
      "The revision that the rollback made, and the one that it copies. With none, the profile went.",
    ),
  policy: RolloutPolicy.optional(),
  stages: z.array(StageView),
  startedAt: z.string(),
  startedBy: z.string().optional(),
  changedAt: z.string(),
  actions: z.array(RolloutAction).describe("What may be done to it now."),
});
export type RolloutView = z.infer<typeof RolloutView>;

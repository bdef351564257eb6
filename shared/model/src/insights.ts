import { z } from "zod";
import { Summary } from "./api.ts";
import { ProfileName } from "./names.ts";
import { ProfileLimits } from "./profile.ts";
import { Channel, DeviceState, ItemView } from "./states.ts";

/** A device must match all that are given. */
export const DeviceFilter = z.object({
  state: DeviceState.optional(),
  channel: Channel.optional(),
  profile: ProfileName.optional(),
  tag: z
    .array(z.string().regex(/^[^=]+=/, "write a tag filter as path=value"))
    .max(ProfileLimits.targetTags)
    .optional()
    .describe("path=value. All must match."),
  q: z
    .string()
    .trim()
    .max(128)
    .optional()
    .describe(
      "A part of the id, or of an MDM device's name, in any letter case. " +
        "A page may then be short or empty, and still have a `next`.",
    ),
  cause: z
    .string()
    .regex(/^[0-9a-f]{24}$/, "a cause is the id of a group of failures: 24 hex digits")
    .optional()
    .describe("The id of a group of failures."),
  failedIn: ProfileName.optional().describe(
    "A profile. Its rollout has reached the device and counts it as failed, though it may still be trying.",
  ),
});
export type DeviceFilter = z.infer<typeof DeviceFilter>;

export const ComplianceSample = Summary.extend({ time: z.string() });
export type ComplianceSample = z.infer<typeof ComplianceSample>;

export const TrendRange = z.enum(["1h", "24h", "7d", "30d"]);
export type TrendRange = z.infer<typeof TrendRange>;

/** Oldest first, and the last is of now. A time when the server was down has no sample. */
export const Trend = z.object({
  range: TrendRange,
  stepSeconds: z.int(),
  samples: z.array(ComplianceSample),
});
export type Trend = z.infer<typeof Trend>;

/** The devices on which one item has failed, or is in conflict, for one cause. */
export const FailureGroup = z.object({
  id: z.string().describe("For the `cause` filter of devices."),
  kind: ItemView.shape.kind,
  key: z.string(),
  state: z.enum(["failed", "conflict"]),
  reason: z.string().describe("What differs from device to device is written as …"),
  profiles: z.array(z.string()),
  devices: z.int(),
});
export type FailureGroup = z.infer<typeof FailureGroup>;

export const Finding = ItemView.extend({
  why: z.string(),
  advice: z.string().optional().describe("What an operator can do."),
  jobId: z.string().optional(),
});
export type Finding = z.infer<typeof Finding>;

export const Explanation = z.object({
  id: z.string(),
  channel: Channel,
  state: DeviceState,
  headline: z.string(),
  lastSeenAt: z.string().optional(),
  notes: z.array(z.string()).describe("What concerns the whole device."),
  profiles: z.array(
    z.object({
      name: z.string(),
      revision: z.int().optional().describe("Unset while a new profile's rollout has not reached it."),
      because: z.string().describe("Why the profile targets it."),
      rollout: z.string().optional().describe("Where it stands in an unfinished rollout."),
    }),
  ),
  findings: z.array(Finding).describe("The items that are not compliant, worst first."),
});
export type Explanation = z.infer<typeof Explanation>;

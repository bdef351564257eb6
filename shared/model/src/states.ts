import { z } from "zod";

export const Channel = z.enum(["twin", "mdm"]);
export type Channel = z.infer<typeof Channel>;

export const DeviceState = z.enum(["compliant", "pending", "conflict", "failed", "unenrolled"]);
export type DeviceState = z.infer<typeof DeviceState>;

export const ItemState = z.enum([
  "compliant",
  "accepted",
  "pending",
  "waiting",
  "failed",
  "conflict",
  "notApplicable",
  "leftBehind",
]);
export type ItemState = z.infer<typeof ItemState>;

export const ItemView = z.object({
  kind: z.enum(["app", "collector", "setting", "wdac", "declared"]),
  key: z.string(),
  state: ItemState,
  reason: z.string().optional(),
  profiles: z
    .array(z.string())
    .describe("Where the item comes from. Empty for an entry written into the twin."),
  desired: z.string().optional(),
  observed: z.string().optional(),
});
export type ItemView = z.infer<typeof ItemView>;

import { z } from "zod";
import { Profile } from "./profile.ts";

export const HistoryEntry = z.object({
  profile: z.string(),
  revision: z.int(),
  change: z.enum(["added", "changed", "removed", "restored"]),
  restores: z.int().optional().describe("The revision whose content a rollback brought back."),
  hash: z.string().optional().describe("Unset for a removal."),
  appliedAt: z.string(),
  by: z.string().optional(),
  outcome: z.enum(["running", "paused", "halted", "completed", "rolledBack", "superseded"]),
});
export type HistoryEntry = z.infer<typeof HistoryEntry>;

export const HistoryDetail = HistoryEntry.extend({ content: Profile.optional() });
export type HistoryDetail = z.infer<typeof HistoryDetail>;

export const DiffLine = z.object({
  section: z.string().describe("As in a profile's file: apps, settings, target and so on."),
  key: z.string().optional(),
  change: z.enum(["added", "changed", "removed"]),
  from: z.string().optional(),
  to: z.string().optional(),
});
export type DiffLine = z.infer<typeof DiffLine>;

export const RevisionDiff = z.object({
  profile: z.string(),
  from: z.int().describe("0 stands for no profile."),
  to: z.int(),
  lines: z.array(DiffLine),
});
export type RevisionDiff = z.infer<typeof RevisionDiff>;

import type { HistoryEntry, Rollout } from "@muster/model";

/** A profile's newest revisions, which its rollout stands for, newest first. Older ones never change. */
export function latestHistory(rollout: Rollout): HistoryEntry[] {
  const { profile, revision, change, hash, startedAt, startedBy, state, restored } = rollout;
  const appliedAt = new Date(startedAt).toISOString();
  const own: HistoryEntry = { profile, revision, change, hash, appliedAt, by: startedBy, outcome: state };
  if (!restored) return [own];

  const restoration: HistoryEntry = {
    profile,
    revision: restored.revision,
    change: restored.hash === undefined ? "removed" : "restored",
    restores: restored.restores,
    hash: restored.hash,
    appliedAt: new Date(restored.at).toISOString(),
    by: restored.by,
    outcome: "completed",
  };
  return [restoration, own];
}

import { type FleetPorts, gateId, gates, hasNotices, NOTICES_KEY, readManifest } from "@muster/fleet";

/** How long the gate may be late before its message counts as lost. */
const GRACE_MS = 20_000;

/** Sends a message for each running rollout that the gate has stopped looking at. Returns how many. */
export async function resumeRollouts({ store, queues, now }: FleetPorts): Promise<number> {
  const { manifest } = await readManifest(store);
  const keys = hasNotices(manifest) ? [NOTICES_KEY] : [];

  for (const { profile, state, changedAt, changedIn } of manifest.rollouts ?? []) {
    if (state !== "running") continue;
    const progress = (await store.get(gates, gateId(profile)))?.value;
    const dueAt = progress?.changedIn === changedIn ? progress.nextAt : changedAt;
    if (now() - dueAt >= GRACE_MS) keys.push(profile);
  }

  await Promise.all(keys.map((key) => queues.send("rollouts", { key })));
  return keys.length;
}

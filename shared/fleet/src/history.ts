// A profile's newest revisions are in the manifest. Older ones wait there, and are then copied to `history`.
import { digest, type HistoryEntry, type Manifest } from "@muster/model";
import type { Store } from "@muster/ports";
import { latestHistory, rolloutNamed } from "@muster/rollouts";
import { history } from "./collections.ts";
import { createOnce } from "./conflicts.ts";
import { Term } from "./terms.ts";

const idOf = (profile: string, revision: number): string =>
  `${digest(profile)}:${String(revision).padStart(10, "0")}`;

export const keepHistory = (store: Store, entry: HistoryEntry): Promise<void> =>
  createOnce(store, history, idOf(entry.profile, entry.revision), entry);

/** Newest first, of the revisions below `before`. */
export async function listHistory(
  store: Store,
  manifest: Manifest,
  profile: string,
  { before, limit }: { before?: number | undefined; limit: number },
): Promise<HistoryEntry[]> {
  const after = before === undefined ? undefined : idOf(profile, before);
  const stored = await store.query(history, {
    terms: [Term.profile(profile)],
    descending: true,
    after,
    limit,
  });

  const all = [...heldIn(manifest, profile), ...stored.map(({ value }) => value)];
  return [...new Map(all.map((entry) => [entry.revision, entry])).values()]
    .filter(({ revision }) => revision < (before ?? Infinity))
    .sort((a, b) => b.revision - a.revision)
    .slice(0, limit);
}

export async function findHistory(
  store: Store,
  manifest: Manifest,
  profile: string,
  revision: number,
): Promise<HistoryEntry | undefined> {
  const held = heldIn(manifest, profile).find((entry) => entry.revision === revision);
  return held ?? (await store.get(history, idOf(profile, revision)))?.value;
}

function heldIn(manifest: Manifest, profile: string): HistoryEntry[] {
  const rollout = rolloutNamed(manifest, profile);
  const waiting = manifest.past?.filter((entry) => entry.profile === profile) ?? [];
  return [...(rollout ? latestHistory(rollout) : []), ...waiting];
}

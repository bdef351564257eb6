// A profile's newest revisions are in the manifest. Older ones wait there, and are then copied to `history`.
import { digest, type HistoryEntry, type Manifest } from "@muster/model";
import type { Store } from "@muster/ports";
import { latestHistory, rolloutNamed } from "@muster/rollouts";
import { history } from "./collections.ts";
import { createOnce, unlessConflict } from "./conflicts.ts";
import { Term } from "./terms.ts";

/** As long as the audit log, which names revisions. */
const RETENTION_MS = 400 * 86_400_000;

const idOf = (profile: string, revision: number): string =>
  `${digest(profile)}:${String(revision).padStart(10, "0")}`;

/** Also drops a few revisions that had long been replaced by then. The newest stays, since numbers go on from it. */
export async function keepHistory(store: Store, entry: HistoryEntry): Promise<void> {
  await createOnce(store, history, idOf(entry.profile, entry.revision), entry);

  const oldest = await store.query(history, { terms: [Term.profile(entry.profile)], limit: 10 });
  for (const [index, { id, etag }] of oldest.entries()) {
    const replacedAt = oldest[index + 1]?.value.appliedAt;
    if (!replacedAt || Date.parse(entry.appliedAt) - Date.parse(replacedAt) < RETENTION_MS) return;
    await unlessConflict(store.delete(history, id, etag));
  }
}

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

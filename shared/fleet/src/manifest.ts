import { setTimeout as sleep } from "node:timers/promises";
import { digest, type Manifest, type Profile, type ProfileChange, type Rollout } from "@muster/model";
import { ConflictError, type Store } from "@muster/ports";
import {
  type Change,
  type Edit,
  hashesOf,
  RolloutRefused,
  rolloutNamed,
  start,
  take,
} from "@muster/rollouts";
import { manifests, revisions } from "./collections.ts";
import { listHistory } from "./history.ts";

const ID = "current";
const EMPTY: Manifest = { revision: 0, profiles: [], unfinished: [] };

export async function readManifest(store: Store): Promise<{ manifest: Manifest; etag: string | undefined }> {
  const stored = await store.get(manifests, ID);
  return { manifest: stored?.value ?? EMPTY, etag: stored?.etag };
}

export async function writeManifest(
  store: Store,
  manifest: Manifest,
  etag: string | undefined,
): Promise<void> {
  await store.put(manifests, ID, manifest, etag);
}

const Contention = { tries: 60, stepMs: 10, longestMs: 250 } as const;

/** Runs a read-then-write of the manifest again while it loses. Its writers are many, so they spread out. */
export async function retryManifest<T>(work: () => Promise<T>): Promise<T> {
  for (let tried = 1; ; tried++) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof ConflictError) || tried >= Contention.tries) throw error;
    }
    await sleep(Math.random() * Math.min(Contention.longestMs, tried * Contention.stepMs));
  }
}

export interface ManifestEdit {
  profiles: Profile[];
  /** Whether a profile that is in force and not among `profiles` goes. */
  removes(name: string): boolean;
}

export interface Revised {
  changes: ProfileChange[];
  /** The same object as before when nothing changes. */
  manifest: Manifest;
  /** Every revision that a device may have, or get, of the profiles that change. */
  touched: string[];
}

/** What an apply makes of the manifest. The dry run starts from the same result. */
export async function revise(
  store: Store,
  manifest: Manifest,
  { profiles, removes }: ManifestEdit,
  change: Change,
): Promise<Revised> {
  const inForce = new Map(manifest.profiles.map(({ name, hash }) => [name, hash]));
  const changes: ProfileChange[] = [];
  const edits: Promise<Edit>[] = [];

  for (const profile of profiles) {
    const { name } = profile;
    const [old, hash] = [inForce.get(name), digest(profile)];
    changes.push({ name, change: old === undefined ? "added" : old === hash ? "unchanged" : "changed" });
    if (old !== hash) edits.push(revisionOf(store, manifest, profile, hash));
  }

  for (const [name, hash] of inForce) {
    if (profiles.some((profile) => profile.name === name) || !removes(name)) continue;
    changes.push({ name, change: "removed" });
    edits.push(removalOf(store, name, hash));
  }

  const steps = (await Promise.all(edits)).map((edit) => start(manifest, edit, change));
  return {
    changes,
    manifest: steps.length > 0 ? take(manifest, steps, change) : manifest,
    touched: steps.flatMap(({ rollout }) => hashesOf(rollout)),
  };
}

async function revisionOf(
  store: Store,
  manifest: Manifest,
  { name, rollout }: Profile,
  hash: string,
): Promise<Edit> {
  const latest = rolloutNamed(manifest, name);
  if (latest && !rollout) await refuseHalted(store, latest, hash);

  const [last] = latest ? [] : await listHistory(store, manifest, name, { limit: 1 });
  return { profile: name, hash, policy: rollout, lastRevision: last?.revision };
}

/** Losing one key, as in a merge, must not give the whole fleet what has just failed. */
async function refuseHalted(store: Store, latest: Rollout, unstaged: string): Promise<void> {
  const { profile, revision, state, hash } = latest;
  const halted = state === "halted" && hash !== undefined ? await store.get(revisions, hash) : undefined;
  if (!halted || digest({ ...halted.value, rollout: undefined }) !== unstaged) return;

  throw new RolloutRefused(
    `${profile}: revision ${revision} is halted, and without \`rollout\` the same content would go to every device at once; correct it, or resume and promote the rollout`,
  );
}

async function removalOf(store: Store, name: string, hash: string): Promise<Edit> {
  const removed = await store.get(revisions, hash);
  if (!removed) throw new Error(`profile revision ${hash} is not in the store`);
  return { profile: name, hash: undefined, policy: removed.value.rollout };
}

// How a rollout's steps are written into the manifest.
import {
  digest,
  type EventType,
  type HistoryEntry,
  type Manifest,
  type ManifestEntry,
  type Rollout,
  type RolloutNotice,
} from "@muster/model";
import { revisionsOf } from "./assign.ts";
import { latestHistory } from "./history.ts";

/** Removed profiles whose last rollout can still be seen and rolled back. */
const KEPT_REMOVALS = 100;

type RolloutEvent = Extract<EventType, `muster.rollout.${string}`>;

export interface Step {
  rollout: Rollout;
  /** `of` is the rollout as the event tells of it, where that is not how the step leaves it. */
  events?: { type: RolloutEvent; of?: Rollout }[];
  /** Revisions whose targets must be planned again. */
  fanOut?: string[];
  /** Revisions that the rollout no longer stands for. */
  past?: HistoryEntry[];
}

/** Without `by`, Muster acts by the profile's rules. */
export interface Change {
  now: number;
  by?: string | undefined;
}

export const isUnderWay = ({ state }: Rollout): boolean => state !== "completed" && state !== "rolledBack";

export const hashesOf = (rollout: Rollout): string[] =>
  [...revisionsOf(rollout), rollout.restored].flatMap((ref) => ref?.hash ?? []);

/** One for each profile, and for some that were removed, in order of name. */
export function rolloutsOf({ profiles, rollouts = [] }: Manifest): Rollout[] {
  const named = new Set(rollouts.map(({ profile }) => profile));
  const implied = profiles.filter(({ name }) => !named.has(name)).map(impliedBy);
  return [...rollouts, ...implied].sort((a, b) => (a.profile < b.profile ? -1 : 1));
}

export function rolloutNamed({ profiles, rollouts }: Manifest, name: string): Rollout | undefined {
  const stored = rollouts?.find(({ profile }) => profile === name);
  const entry = stored ? undefined : profiles.find((each) => each.name === name);
  return entry ? impliedBy(entry) : stored;
}

/** Format 1 had no rollouts: every change went to all devices, and the revision before was forgotten. */
function impliedBy({ name, hash, revision, appliedAt }: ManifestEntry): Rollout {
  const at = Date.parse(appliedAt);
  return {
    profile: name,
    revision,
    hash,
    change: revision === 1 ? "added" : "changed",
    startedAt: at,
    startedIn: 0,
    changedIn: 0,
    changedAt: at,
    superseded: [],
    state: "completed",
    phase: { name: "watching" },
    stages: [{ openedAt: at, size: 0 }],
    devices: 0,
    tolerated: 0,
  };
}

/** The manifest's next revision, in which the steps are taken. */
export function take(manifest: Manifest, steps: Step[], change: Change): Manifest {
  const revision = manifest.revision + 1;
  const rollouts = new Map(manifest.rollouts?.map((rollout) => [rollout.profile, rollout]));
  const entries = new Map(manifest.profiles.map((entry) => [entry.name, entry]));

  for (const { rollout } of steps) {
    rollouts.set(rollout.profile, { ...rollout, changedIn: revision, changedAt: change.now });
    const entry = entryOf(rollout);
    if (entry) entries.set(rollout.profile, entry);
    else entries.delete(rollout.profile);
  }

  const forgotten = [...rollouts.values()]
    .filter((rollout) => !isUnderWay(rollout) && !entries.has(rollout.profile))
    .sort((a, b) => b.changedIn - a.changedIn)
    .slice(KEPT_REMOVALS);
  for (const { profile } of forgotten) rollouts.delete(profile);

  const hashes = [...new Set(steps.flatMap(({ fanOut = [] }) => fanOut))];
  return {
    ...manifest,
    revision,
    profiles: [...entries.values()].sort((a, b) => (a.name < b.name ? -1 : 1)),
    unfinished: [
      ...manifest.unfinished,
      ...(hashes.length > 0 ? [{ revision, hashes, at: change.now }] : []),
    ],
    rollouts: [...rollouts.values()],
    notices: [...(manifest.notices ?? []), ...steps.flatMap((step) => noticesOf(step, revision, change))],
    past: [
      ...(manifest.past ?? []),
      ...steps.flatMap(({ past = [] }) => past),
      ...forgotten.flatMap(latestHistory),
    ],
  };
}

function entryOf(rollout: Rollout): ManifestEntry | undefined {
  const { hash, revision } = rollout.restored ?? rollout;
  const appliedAt = new Date(rollout.restored?.at ?? rollout.startedAt).toISOString();
  return hash === undefined ? undefined : { name: rollout.profile, hash, revision, appliedAt };
}

function noticesOf({ rollout, events = [] }: Step, manifest: number, { now, by }: Change): RolloutNotice[] {
  return events.map(({ type, of: { profile, revision, state, stages, reason } = rollout }, index) => ({
    // A halt and its rollback have the same time, so their ids give the order.
    id: `${digest([manifest, now, profile])}-${index}`,
    profile,
    at: now,
    fact: { type, data: { profile, revision, state, stage: stages.length, reason, by } },
    own: by === undefined,
  }));
}

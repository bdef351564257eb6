import {
  type Manifest,
  type RevisionRef,
  type Rollout,
  RolloutLimits,
  type RolloutPolicy,
} from "@muster/model";
import { latestHistory } from "./history.ts";
import { type Change, hashesOf, isUnderWay, rolloutNamed, type Step } from "./ledger.ts";
import { RolloutRefused } from "./orders.ts";

export interface Edit {
  profile: string;
  /** Unset for a removal, whose policy is that of the revision that it removes. */
  hash: string | undefined;
  policy: RolloutPolicy | undefined;
  /** The last revision in the history, for a profile that the manifest has forgotten. */
  lastRevision?: number | undefined;
}

/** A new revision takes the place of the profile's last rollout, finished or not. */
export function start(
  manifest: Manifest,
  { profile, hash, policy, lastRevision = 0 }: Edit,
  { now, by }: Change,
): Step {
  const old = rolloutNamed(manifest, profile);
  const latest = old?.restored ?? old;
  const cutShort = old && isUnderWay(old) ? old : undefined;
  const base = cutShort ? cutShort.base : latest && refOf(latest);

  const superseded = [...(cutShort?.superseded ?? []), ...(cutShort?.stages.length ? [refOf(cutShort)] : [])];
  if (policy && superseded.length > RolloutLimits.superseded) {
    throw new RolloutRefused(
      `${profile}: ${RolloutLimits.superseded} rollouts in a row were cut short; roll back, or let this one complete`,
    );
  }

  const rollout: Rollout = {
    profile,
    revision: (latest?.revision ?? lastRevision) + 1,
    hash,
    change: hash === undefined ? "removed" : latest?.hash === undefined ? "added" : "changed",
    startedAt: now,
    startedBy: by,
    startedIn: manifest.revision + 1,
    changedIn: manifest.revision + 1,
    changedAt: now,
    base,
    superseded,
    policy,
    state: "running",
    phase: { name: "counting" },
    stages: [],
    devices: 0,
    tolerated: 0,
  };

  const history = old ? latestHistory(old) : [];
  const past: Step["past"] = cutShort
    ? history.map((entry) => ({ ...entry, outcome: "superseded" }))
    : history;
  const events: Step["events"] = [{ type: "muster.rollout.started.v1", of: rollout }];
  if (cutShort) {
    const of = { ...cutShort, reason: `revision ${rollout.revision} takes its place` };
    events.unshift({ type: "muster.rollout.superseded.v1", of });
  }
  if (policy) return { rollout, events, past };

  const stages = [{ openedAt: now, size: 0 }];
  return {
    rollout: { ...rollout, state: "completed", phase: { name: "watching" }, stages },
    events: [...events, { type: "muster.rollout.completed.v1" }],
    fanOut: hashesOf(rollout),
    past,
  };
}

const refOf = ({ revision, hash }: RevisionRef): RevisionRef => ({ revision, hash });

import { createHash } from "node:crypto";
import type { Rollout, Share, StageCounts } from "@muster/model";

export const RANKS = 2 ** 48;

/** A device's place in every rollout of a profile. Stored rollouts hold ranks, so this is part of the format. */
export const rankOf = (profile: string, deviceId: string): number =>
  createHash("sha256").update(`${profile}\n${deviceId}`).digest().readUIntBE(0, 6);

export function sharesOf({ policy }: Rollout): Share[] {
  const shares = policy?.stages ?? [];
  const last = shares.at(-1);
  return last && "percent" in last && last.percent === 100 ? shares : [...shares, { percent: 100 }];
}

export const isInLastStage = (rollout: Rollout): boolean => rollout.stages.length >= sharesOf(rollout).length;

/** Rounds up. The margin is for products such as 1.1% of 3,000, which come out just above a whole number. */
export const amountOf = (share: Share, devices: number): number =>
  "count" in share ? share.count : Math.ceil((share.percent * devices) / 100 - 1e-9);

/** How many of the waiting devices a stage takes: at least one, if any is left. */
export const sizeOf = (share: Share, reached: number, waiting: number): number =>
  Math.min(waiting, Math.max(1, amountOf(share, reached + waiting) - reached));

export const NO_DEVICES: StageCounts = { compliant: 0, pending: 0, failed: 0, offline: 0, notApplicable: 0 };

export const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

export const membersOf = (counts: StageCounts): number => sum(Object.values(counts));

export const failuresOf = (counts: StageCounts[]): number => sum(counts.map(({ failed }) => failed));

import type { RolloutPolicy, Share } from "./rollout.ts";

export const SECONDS_IN = { d: 86_400, h: 3600, m: 60, s: 1 } as const;

export const shareText = (share: Share): string =>
  "count" in share ? String(share.count) : `${share.percent}%`;

function durationText(seconds: number): string {
  const [unit, size] = Object.entries(SECONDS_IN).find(([, size]) => seconds % size === 0) ?? ["s", 1];
  return `${seconds / size}${unit}`;
}

/** The keys that are set, with their values as a profile's file has them. */
export function writtenRollout(policy: RolloutPolicy): [string, string][] {
  const { stages, haltAt, promoteAt, soakSeconds, patienceSeconds, approve, rollback } = policy;
  return Object.entries({
    stages: `[${stages.map(shareText).join(", ")}]`,
    haltAt: haltAt && shareText(haltAt),
    promoteAt: promoteAt && `${promoteAt}%`,
    soak: soakSeconds && durationText(soakSeconds),
    patience: patienceSeconds && durationText(patienceSeconds),
    approve,
    rollback,
  }).flatMap(([key, value]): [string, string][] => (value === undefined ? [] : [[key, String(value)]]));
}

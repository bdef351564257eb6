import type { Admission, DeviceRecord, RevisionRef, Rollout } from "@muster/model";
import { isInLastStage, rankOf } from "./stages.ts";

type Device = Pick<DeviceRecord, "id" | "createdAt" | "plan">;

/** What a revision asks of the device in hand. Undefined when it does not target the device. */
export type RevisionTest = (
  hash: string,
) => { effect: string | undefined; besideItems: string | undefined } | undefined;

/** `untouched`: the change makes no difference to the device, so it is in no stage and proves nothing. */
export type Reach = "untouched" | "waiting" | "reached";

export interface Assignment {
  hash: string | undefined;
  admission: Admission | undefined;
}

/** Every revision that a device may have while the rollout is under way. */
export const revisionsOf = (rollout: Rollout): RevisionRef[] => [
  rollout,
  ...rollout.superseded,
  ...(rollout.base ? [rollout.base] : []),
];

/** The revision that a stage gave the device, in this rollout or in one that it superseded. */
function heldBy({ plan }: Device, rollout: Rollout, test: RevisionTest) {
  const admission = plan.admissions?.find(({ profile }) => profile === rollout.profile);
  const given = [rollout, ...rollout.superseded].find(({ revision }) => revision === admission?.revision);
  if (!admission || !given) return undefined;

  // A device that leaves keeps its apps, so the old revision would downgrade it on its return.
  const { away: _away, ...present } = admission;
  const targeted = revisionsOf(rollout).some(({ hash }) => hash !== undefined && test(hash));
  const kept: Admission = targeted ? present : { ...present, away: true };
  return { admission: kept, given };
}

export function reachOf(device: Device, rollout: Rollout, test: RevisionTest): Reach {
  const held = heldBy(device, rollout, test);
  if (held && !held.admission.away) return held.given === rollout ? "reached" : "waiting";

  const effectOf = (hash: string | undefined) => (hash === undefined ? undefined : test(hash)?.effect);
  return effectOf(rollout.base?.hash) === effectOf(rollout.hash) ? "untouched" : "waiting";
}

/** The revision that a device is to have while a rollout is under way. */
export function assign(device: Device, rollout: Rollout, test: RevisionTest, now: number): Assignment {
  const ifTargeted = (hash: string | undefined) => (hash !== undefined && test(hash) ? hash : undefined);
  const held = heldBy(device, rollout, test);

  if (reachOf(device, rollout, test) === "waiting" && isTaken(device, rollout)) {
    const { profile, revision, stages, hash, base } = rollout;
    const admission: Admission = { profile, revision, stage: stages.length, at: now };

    // In these cases the device has something new, whatever its items say.
    const besideItems = (of: string | undefined) => (of === undefined ? undefined : test(of)?.besideItems);
    const tells = (held && !held.admission.idle) || besideItems(base?.hash) !== besideItems(hash);
    return { hash: ifTargeted(hash), admission: tells ? { ...admission, idle: false } : admission };
  }

  return { hash: ifTargeted((held?.given ?? rollout.base)?.hash), admission: held?.admission };
}

// Only the last stage takes devices that its census did not count. Otherwise newcomers could swell a canary.
function isTaken({ id, createdAt }: Device, rollout: Rollout): boolean {
  const { state, phase, profile } = rollout;
  if (state !== "running") return false;
  if (isInLastStage(rollout)) return true;
  if (phase.name !== "filling" || createdAt > phase.countedAt) return false;

  const rank = rankOf(profile, id);
  return Array.isArray(phase.takes) ? phase.takes.includes(rank) : rank <= phase.takes;
}

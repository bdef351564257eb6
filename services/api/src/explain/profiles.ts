import { testerOf } from "@muster/fleet";
import type { DeviceRecord, Explanation, Manifest, Profile, Rollout, Target } from "@muster/model";
import { hashesOf, isUnderWay, reachOf, rolloutNamed } from "@muster/rollouts";

export interface Revision {
  hash: string;
  profile: Profile;
}

const underWay = ({ rollouts = [] }: Manifest): Rollout[] => rollouts.filter(isUnderWay);

/** The revisions that `profilesOf` needs. */
export const hashesToExplain = ({ plan }: DeviceRecord, manifest: Manifest): string[] => [
  ...new Set([...plan.profiles.map(({ hash }) => hash), ...underWay(manifest).flatMap(hashesOf)]),
];

function whyTargeted(target: Target): string {
  if (target.kind === "all") return "It targets all devices.";
  if (target.kind === "devices") return "It names this device.";

  const tags = target.tags.map(({ path, anyOf }) => `the tag ${path} is ${anyOf.join(" or ")}`);
  const facts = target.kind === "tags" ? [] : target.facts;
  const tests = [...tags, ...facts.map(({ name, anyOf }) => `${name} is ${anyOf.join(" or ")}`)];
  return `It targets devices where ${tests.join(" and ")}.`;
}

function placeIn(
  rollout: Rollout,
  reach: ReturnType<typeof reachOf>,
  stage: number | undefined,
): string | undefined {
  const { hash, revision, state, reason } = rollout;
  const change = hash === undefined ? "The profile's removal" : `Revision ${revision}`;
  const stopped = state === "running" ? "" : ` The rollout is ${state}${reason ? `: ${reason}` : ""}.`;

  if (reach === "untouched") return undefined;
  return reach === "reached"
    ? `${change} reached this device in stage ${stage}.${stopped}`
    : `${change} has not reached this device yet.${stopped}`;
}

/** The number of the revision that a device has. A rollback's copy has the hash of an older one, and goes first. */
function revisionOf(manifest: Manifest, name: string, hash: string, admitted: number | undefined) {
  const rollout = rolloutNamed(manifest, name);
  const inForce = manifest.profiles.find((entry) => entry.name === name);
  const staged = rollout ? [rollout, ...rollout.superseded] : [];

  const candidates =
    rollout && isUnderWay(rollout)
      ? [staged.find(({ revision }) => revision === admitted), rollout.base, ...staged]
      : [inForce, ...staged, rollout?.base];
  return candidates.find((each) => each?.hash === hash)?.revision;
}

/** The profiles that a device has, and those that a rollout is bringing to it or has just taken away. */
export function profilesOf(
  record: DeviceRecord,
  manifest: Manifest,
  revisions: Revision[],
): Explanation["profiles"] {
  const test = testerOf(revisions)(record);
  const rollouts = underWay(manifest);
  const names = new Set([
    ...record.plan.profiles.map(({ name }) => name),
    ...rollouts.map(({ profile }) => profile),
  ]);

  return [...names].sort().flatMap((name) => {
    const held = record.plan.profiles.find((each) => each.name === name)?.hash;
    const admission = record.plan.admissions?.find(({ profile }) => profile === name);
    const rollout = rollouts.find(({ profile }) => profile === name);
    const place = rollout && placeIn(rollout, reachOf(record, rollout, test), admission?.stage);
    if (held === undefined && place === undefined) return [];

    const telling = held ?? (rollout && hashesOf(rollout).find((hash) => test(hash)));
    const target = revisions.find(({ hash }) => hash === telling)?.profile.target;
    return {
      name,
      revision: held === undefined ? undefined : revisionOf(manifest, name, held, admission?.revision),
      because: target ? whyTargeted(target) : "It targeted this device when it was last planned.",
      rollout: place,
    };
  });
}

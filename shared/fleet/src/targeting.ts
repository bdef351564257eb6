import {
  type Channel,
  type DeviceRecord,
  factTest,
  type Manifest,
  type Profile,
  type Target,
} from "@muster/model";
import {
  assign,
  effectBesideItems,
  effectOn,
  hashesOf,
  isUnderWay,
  type RevisionTest,
} from "@muster/rollouts";
import type { ProfileReader } from "./profile-reader.ts";
import { Term, tagTerms } from "./terms.ts";

type ProfileRef = DeviceRecord["plan"]["profiles"][number];

/** The profiles that target a device, by name. */
export type Matcher = (record: DeviceRecord) => ProfileRef[];

/** The same by a manifest, with the stages that have taken the device or take it now. */
export type Assigner = (
  record: DeviceRecord,
  now: number,
) => Pick<DeviceRecord["plan"], "profiles" | "admissions">;

interface Revision {
  hash: string;
  profile: Profile;
}

const byName = (a: ProfileRef, b: ProfileRef): number => (a.name < b.name ? -1 : 1);

export function matcherOf(profiles: Revision[]): Matcher {
  const tests = profiles
    .map(({ hash, profile }) => ({ ref: { name: profile.name, hash }, test: testOf(profile.target) }))
    .sort((a, b) => byName(a.ref, b.ref));

  return (record) => {
    if (record.mdm?.enrollment.ended) return [];

    const terms = tagTerms(record.twin.tags);
    return tests.filter(({ test }) => test(record, terms)).map(({ ref }) => ref);
  };
}

interface Prepared {
  test: TargetTest;
  effects: Record<Channel, string | undefined>;
  besideItems: string | undefined;
}

// A profile may be megabytes, and the readers keep one object for each revision.
const prepared = new WeakMap<Profile, Prepared>();

function prepare(profile: Profile) {
  const known = prepared.get(profile) ?? {
    test: testOf(profile.target),
    effects: { twin: effectOn("twin", profile), mdm: effectOn("mdm", profile) },
    besideItems: effectBesideItems(profile),
  };
  prepared.set(profile, known);
  return known;
}

export function testerOf(revisions: Revision[]): (record: DeviceRecord) => RevisionTest {
  const byHash = new Map(revisions.map(({ hash, profile }) => [hash, prepare(profile)]));

  return (record) => {
    const terms = tagTerms(record.twin.tags);
    return (hash) => {
      const revision = record.mdm?.enrollment.ended ? undefined : byHash.get(hash);
      if (!revision?.test(record, terms)) return undefined;
      return { effect: revision.effects[record.channel], besideItems: revision.besideItems };
    };
  };
}

export async function assignerInForce(
  { profiles, rollouts = [] }: Manifest,
  reader: ProfileReader,
): Promise<Assigner> {
  const read = (hashes: string[]) =>
    Promise.all(hashes.map(async (hash) => ({ hash, profile: await reader.profile(hash) })));

  const underWay = rollouts.filter(isUnderWay);
  const settled = profiles.filter(({ name }) => !underWay.some(({ profile }) => profile === name));
  const match = matcherOf(await read(settled.map(({ hash }) => hash)));
  const testFor = testerOf(await read(underWay.flatMap(hashesOf)));
  const completed = new Map(
    rollouts.filter(({ state }) => state === "completed").map((each) => [each.profile, each]),
  );

  return (record, now) => {
    const refs = match(record);
    // These stay so that a completed rollout's stages can still be counted.
    const admissions = (record.plan.admissions ?? []).filter(
      ({ profile, revision }) => completed.get(profile)?.revision === revision,
    );

    const test = underWay.length > 0 ? testFor(record) : () => undefined;
    for (const rollout of underWay) {
      const { hash, admission } = assign(record, rollout, test, now);
      if (hash !== undefined) refs.push({ name: rollout.profile, hash });
      if (admission) admissions.push(admission);
    }
    return { profiles: refs.sort(byName), admissions: admissions.length > 0 ? admissions : undefined };
  };
}

/** For a caller that stores no admission. The planner, which comes after it, does. */
export async function matcherInForce(manifest: Manifest, reader: ProfileReader): Promise<Matcher> {
  const assigner = await assignerInForce(manifest, reader);
  return (record) => assigner(record, record.createdAt).profiles;
}

type TargetTest = (record: DeviceRecord, terms: string[]) => boolean;

// Tags are matched by their index terms, so a walk finds exactly the devices that match.
function testOf(target: Target): TargetTest {
  if (target.kind === "all") return () => true;
  if (target.kind === "devices") {
    const ids = new Set(target.ids);
    return ({ id }) => ids.has(id);
  }

  const needed = target.tags.map(({ path, anyOf }) => new Set(anyOf.map((value) => Term.tag(path, value))));
  const tagged = (terms: string[]) => needed.every((any) => terms.some((term) => any.has(term)));
  if (target.kind === "tags") return (_record, terms) => tagged(terms);

  const facts = target.facts.map(({ name, anyOf }) => anyOf.map((text) => factTest(name, text)));
  return ({ mdm }, terms) =>
    mdm !== undefined &&
    tagged(terms) &&
    facts.every((any) => any.some((test) => typeof test !== "string" && test(mdm.facts)));
}

import {
  at,
  digest,
  isJsonObject,
  type Json,
  type JsonObject,
  type OwnedKey,
  sameJson,
  type TwinMirror,
} from "@muster/model";
import {
  type DesiredApp,
  type ParsedEntry,
  parseEntry,
  queryFault,
  sectionFault,
} from "./desired-section.ts";
import { QUERY, twinKeyOf } from "./entry.ts";
import { isIntact, isNeutral } from "./ownership.ts";
import { describeApp, type Wish, type Wishes } from "./resolve.ts";
import { sameFamily } from "./version.ts";

/** Why Muster will not act on a goal. */
export interface Hold {
  state: "conflict" | "failed" | "notApplicable";
  reason: string;
  /** It can lift with no change to the twin or the profiles. */
  recheck?: boolean;
  /** It rests on the twin's size. */
  sized?: boolean;
}

export interface TwinEntry {
  key: string;
  app: DesiredApp;
  value: JsonObject;
  /** Muster writes this key. Otherwise someone else did, and Muster only follows it. */
  owned: boolean;
  /** The twin holds this value now. */
  written: boolean;
}

/** One item to reach: from the profiles, or from an entry that someone else wrote. */
export type Goal = { key: string; want: string; profiles: string[] } & (
  | { entry: TwinEntry; hold: Hold | undefined }
  | { entry: undefined; hold: Hold }
);

export interface Goals {
  goals: Goal[];
  /** The "?" query that Muster should keep in the twin. */
  query: JsonObject | undefined;
  /** Muster's keys, and those among them that nothing wants any more. */
  owned: OwnedKey[];
  released: OwnedKey[];
}

interface Foreign {
  key: string;
  value: Json;
  parsed: ParsedEntry;
  family: string | undefined;
}

/** Sets the profiles' wishes beside what the twin holds. */
export function goalsOf(wishes: Wishes, twin: TwinMirror, ownedBefore: OwnedKey[]): Goals {
  const wished = ({ key, pkgFamilyName }: OwnedKey) =>
    key === QUERY
      ? wishes.inventory !== undefined
      : wishes.apps.some((wish) => sameFamily(wish.pkgFamilyName, pkgFamilyName));

  // Once Muster has let go of a key, whoever changes or deletes it has taken it over.
  const owned = ownedBefore.filter((key) => wished(key) || !isNeutral(key) || isIntact(key, twin));
  const released = owned.filter((key) => !wished(key));
  const foreign = foreignEntries(twin, owned);

  const goals = wishes.apps.map((wish) => {
    const own = owned.find((key) => key.key !== QUERY && sameFamily(key.pkgFamilyName, wish.pkgFamilyName));
    const goal = wishGoal(wish, own, entriesFor(wish.pkgFamilyName, foreign), twin);
    if (own && goal.entry && !goal.entry.owned) released.push(own);
    return goal;
  });

  for (const entry of foreign) {
    const namesakes = entry.family === undefined ? [entry] : entriesFor(entry.family, foreign);
    const isWished = wishes.apps.some((wish) => sameFamily(wish.pkgFamilyName, entry.family ?? ""));
    if (namesakes[0] === entry && !isWished) goals.push(foreignGoal(entry, namesakes));
  }

  // A section that is no object holds nothing to lose, so a profile's entries simply replace it.
  if (twin.apps !== undefined && !isJsonObject(twin.apps) && !goals.some((goal) => goal.entry)) {
    goals.push(heldGoal("apps", twin.apps, [], { state: "failed", reason: sectionFault(twin.apps) }));
  }

  const foreignQuery = owned.some(({ key }) => key === QUERY) ? undefined : at(twin.apps, QUERY);
  if (foreignQuery !== undefined) goals.push(...foreignQueryGoal(foreignQuery, wishes));

  const { inventory } = wishes;
  const query =
    inventory && foreignQuery === undefined
      ? { store: inventory.store, nonStore: inventory.nonStore }
      : undefined;
  return { goals: withUniqueKeys(goals), query, owned, released };
}

function foreignEntries(twin: TwinMirror, owned: OwnedKey[]): Foreign[] {
  return Object.entries(isJsonObject(twin.apps) ? twin.apps : {})
    .filter(([key]) => key !== QUERY && !owned.some((own) => own.key === key))
    .map(([key, value]) => {
      const parsed = parseEntry(value);
      return {
        key,
        value,
        parsed,
        family: parsed.kind === "app" ? parsed.app.pkgFamilyName : parsed.pkgFamilyName,
      };
    });
}

function entriesFor(pkgFamilyName: string, foreign: Foreign[]): Foreign[] {
  return foreign.filter(({ family }) => family !== undefined && sameFamily(family, pkgFamilyName));
}

function agrees({ parsed }: Foreign, app: DesiredApp): boolean {
  if (parsed.kind !== "app") return false;
  return parsed.app.version === app.version && (parsed.app.startUp ?? "none") === (app.startUp ?? "none");
}

function describeForeign({ key, parsed }: Foreign): string {
  const says = parsed.kind === "app" ? `wants ${describeApp(parsed.app)}` : `is malformed (${parsed.reason})`;
  return `the twin's entry ${key} ${says}`;
}

function wishGoal(wish: Wish, own: OwnedKey | undefined, namesakes: Foreign[], twin: TwinMirror): Goal {
  const base = { key: wish.pkgFamilyName, want: wish.want, profiles: wish.profiles };
  if (wish.kind === "conflict")
    return { ...base, entry: undefined, hold: { state: "conflict", reason: wish.reason } };

  const rival = namesakes.find((entry) => !agrees(entry, wish.app));
  if (rival) {
    const ours = `${wish.profiles.join(", ")} wants ${describeApp(wish.app)}`;
    const reason = `${ours}, but ${describeForeign(rival)}; remove or change one of them`;
    return { ...base, entry: undefined, hold: { state: "conflict", reason } };
  }

  // Someone else's equal entry does the job. The client would count two as two foreground apps.
  const [equal] = namesakes;
  const followed = equal && (!own || wish.app.startUp === "foreground") && followedEntry(equal);
  if (followed) return { ...base, entry: followed, hold: undefined };

  const key = own?.key ?? freeKey(twinKeyOf(wish.pkgFamilyName), twin);
  const written = own !== undefined && sameJson(at(twin.apps, key), wish.entry);
  return { entry: { key, app: wish.app, value: wish.entry, owned: true, written }, hold: undefined, ...base };
}

function followedEntry({ key, value, parsed }: Foreign): TwinEntry | undefined {
  if (parsed.kind !== "app" || !isJsonObject(value)) return undefined;
  return { key, app: parsed.app, value, owned: false, written: true };
}

function freeKey(preferred: string, twin: TwinMirror): string {
  return at(twin.apps, preferred) === undefined ? preferred : freeKey(`${preferred}_muster`, twin);
}

function foreignGoal(first: Foreign, namesakes: Foreign[]): Goal {
  const key = first.family ?? first.key;
  const values = namesakes.map(({ value }) => value);

  for (const { key: twinKey, parsed } of namesakes) {
    if (parsed.kind !== "malformed") continue;
    const reason = `desired.windows.apps.${twinKey}: ${parsed.reason}`;
    return heldGoal(key, values, [], { state: "failed", reason });
  }

  const entry = followedEntry(first);
  if (entry && namesakes.every((other) => agrees(other, entry.app))) {
    return { key, want: digest(values), profiles: [], entry, hold: undefined };
  }
  const reason = `${namesakes.map(describeForeign).join(", but ")}; keep one`;
  return heldGoal(key, values, [], { state: "conflict", reason });
}

function foreignQueryGoal(query: Json, { inventory }: Wishes): Goal[] {
  const fault = queryFault(query);
  if (fault)
    return [heldGoal(QUERY, query, [], { state: "failed", reason: `desired.windows.apps.?: ${fault}` })];

  const lacking = (["store", "nonStore"] as const).filter((flag) => inventory?.[flag] && !at(query, flag));
  if (!inventory || lacking.length === 0) return [];

  const ours = `${inventory.profiles.join(", ")} wants ${lacking.join(" and ")} apps reported`;
  const reason = `${ours}, but the twin's own "?" entry does not; remove or change one of them`;
  return [heldGoal(QUERY, [query, lacking], inventory.profiles, { state: "conflict", reason })];
}

function heldGoal(key: string, value: Json, profiles: string[], hold: Hold): Goal {
  return { key, want: digest(value), profiles, entry: undefined, hold };
}

// An entry without a family name is listed under its twin key, which could be another item's family name.
function withUniqueKeys(goals: Goal[]): Goal[] {
  const taken = (goal: Goal) => goals.some((other) => other !== goal && other.key === goal.key);
  return goals.map((goal, index) =>
    !goal.entry && goal.profiles.length === 0 && taken(goal)
      ? { ...goal, key: `${goal.key} (${index})` }
      : goal,
  );
}

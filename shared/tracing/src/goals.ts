import {
  COLLECTORS_SECTION,
  type CollectorHold,
  CollectorQuery,
  digest,
  isJsonObject,
  type Json,
  type OwnedCollector,
} from "@muster/model";
import {
  describeCollector,
  type ParsedEntry,
  parseForeign,
  QUERY,
  queryFault,
  sameName,
  sectionFault,
} from "./entry.ts";
import { holdsOf } from "./holds.ts";
import {
  inTwin,
  isIntact,
  isNeutral,
  type Ownership,
  settleOwnership,
  type TracingDevice,
} from "./ownership.ts";
import {
  type CollectorWish,
  type CollectorWishes,
  disagreement,
  settingsDigest,
  tellsLess,
} from "./resolve.ts";

/**
 * One collector to reach. The source is `twin` when someone else's entry says what it is to be, even if
 * `profiles` agree. With `hold`, the settings are the hold's, and `want` is still that of the item.
 */
export type CollectorGoal = CollectorWish & { source: "profile" | "twin" | "job"; hold?: CollectorHold };

export interface Survey extends Ownership {
  goals: CollectorGoal[];
  /** The "?" that Muster should keep in the twin. */
  query: CollectorQuery | undefined;
  /** Those of Muster's keys that nothing wants any more. */
  released: OwnedCollector[];
}

interface Foreign {
  name: string;
  value: Json;
  parsed: ParsedEntry;
}

/** Sets the profiles' wishes beside the entries that others wrote into the twin, and lays jobs' holds over both. */
export function collectorGoals(device: TracingDevice, wishes: CollectorWishes): CollectorGoal[] {
  return surveyCollectors(device, wishes).goals;
}

export function surveyCollectors(device: TracingDevice, wishes: CollectorWishes): Survey {
  const { twin, channel } = device;
  const section = twin.tracing?.desired;
  const holds = holdsOf(device.jobs);
  const asked = channel === "twin" ? queryWish(wishes) : undefined;

  const names = [...wishes.collectors, ...holds.filter(({ settings }) => settings)].map(({ name }) => name);
  const wanted = ({ key }: OwnedCollector) =>
    key === QUERY ? asked !== undefined : names.some((name) => sameName(name, key));

  // Once Muster has let go of a key, whoever changes or deletes it has taken it over.
  const { owned: claimed, intent } = settleOwnership(device);
  const owned = claimed.filter((own) => wanted(own) || !isNeutral(own) || isIntact(own, twin));
  const isOwn = (name: string) => owned.some(({ key }) => key === name);

  const foreign = Object.entries(isJsonObject(section) ? section : {})
    .filter(([name]) => name !== QUERY && !isOwn(name))
    .map(([name, value]): Foreign => ({ name, value, parsed: parseForeign(name, value) }));
  const namesakes = (name: string) => foreign.filter((entry) => sameName(entry.name, name));

  const goals = wishes.collectors.map((wish) => wishGoal(wish, namesakes(wish.name)));
  for (const entry of foreign) {
    if (!goals.some(({ name }) => sameName(name, entry.name)))
      goals.push(foreignGoal(entry, namesakes(entry.name)));
  }

  // A section that is no object holds nothing to lose, so Muster's entries simply replace it.
  if (section !== undefined && !isJsonObject(section) && names.length === 0 && !asked)
    goals.push(refusal(COLLECTORS_SECTION, "invalid", sectionFault(section)));

  const foreignQuery = isOwn(QUERY) ? undefined : inTwin(twin, QUERY);
  if (foreignQuery !== undefined) goals.push(...foreignQueryGoal(foreignQuery, asked));

  return {
    goals: holds.reduce((all, hold) => withHold(all, hold, device), goals),
    query: foreignQuery === undefined ? asked?.level : undefined,
    owned,
    intent,
    released: owned.filter((own) => !wanted(own)),
  };
}

/** `applyProperties: "no"` crashes the real client, so a collector is watched through the query instead. */
function queryWish({ collectors, query }: CollectorWishes): CollectorWishes["query"] {
  const watchers = collectors.filter(({ aim }) => aim === "watch").flatMap(({ profiles }) => profiles);
  return watchers.length > 0 ? { level: "detailed", profiles: [...new Set(watchers)] } : query;
}

function refusal(
  name: string,
  aim: "conflict" | "invalid",
  reason: string,
  profiles: string[] = [],
): CollectorGoal {
  return {
    name,
    profiles,
    source: profiles.length > 0 ? "profile" : "twin",
    want: digest(reason),
    aim,
    reason,
  };
}

function wishGoal(wish: CollectorWish, namesakes: Foreign[]): CollectorGoal {
  const [first] = namesakes;
  if (!first || wish.aim === "conflict") return { ...wish, source: "profile" };

  const theirs = foreignGoal(first, namesakes);
  const { name, profiles } = wish;
  if (wish.aim !== "apply") return { ...theirs, profiles };
  if (theirs.aim === "apply" && settingsDigest(name, theirs.settings) === settingsDigest(name, wish.settings))
    return { ...theirs, profiles };

  const who = profiles.join(", ");
  const entry = `the twin's entry ${first.name}`;
  const sides =
    theirs.aim === "apply"
      ? disagreement([
          { who, settings: wish.settings },
          { who: entry, settings: theirs.settings },
        ])
      : `${who} wants it ${describeCollector(wish.settings)}, but ${entry} ${theirs.aim === "watch" ? "says to leave it as it is" : `is at fault (${theirs.reason})`}`;
  return refusal(name, "conflict", `${sides}; remove or change one of them`, profiles);
}

function foreignGoal({ name, value, parsed }: Foreign, namesakes: Foreign[]): CollectorGoal {
  if (namesakes.length > 1) {
    const spellings = namesakes.map((entry) => entry.name).join(" and ");
    return refusal(name, "conflict", `the twin's entries ${spellings} name one collector; keep one`);
  }
  if (parsed.aim === "invalid")
    return refusal(name, "invalid", `desired.windows.${COLLECTORS_SECTION}.${name}: ${parsed.reason}`);
  return { name, profiles: [], source: "twin", want: digest([name, value]), ...parsed };
}

function foreignQueryGoal(query: Json, asked: CollectorWishes["query"]): CollectorGoal[] {
  const level = CollectorQuery.options.find((option) => option === query);
  if (!level)
    return [refusal(QUERY, "invalid", `desired.windows.${COLLECTORS_SECTION}.?: ${queryFault(query)}`)];
  if (!asked || !tellsLess(level, asked.level)) return [];

  const ours = `${asked.profiles.join(", ")} needs the query to be "${asked.level}"`;
  const reason = `${ours}, but the twin's own "?" entry is "${level}"; remove or change one of them`;
  return [refusal(QUERY, "conflict", reason, asked.profiles)];
}

// A hold has no say over a collector that someone else's entry controls, unless Muster carries that entry out.
function withHold(goals: CollectorGoal[], hold: CollectorHold, { channel }: TracingDevice): CollectorGoal[] {
  const { name, started, settings } = hold;
  if (settings && !goals.some((goal) => sameName(goal.name, name))) {
    const aim = { aim: "apply", settings: { ...settings, started }, reportProperties: true } as const;
    return [...goals, { name, profiles: [], source: "job", want: digest(hold), hold, ...aim }];
  }

  return goals.map((goal) =>
    sameName(goal.name, name) && goal.aim === "apply" && (goal.source === "profile" || channel === "mdm")
      ? { ...goal, settings: { ...goal.settings, started }, reportProperties: true, hold }
      : goal,
  );
}

/** A goal's desired value in a few words. */
export function describeGoal(goal: CollectorWish): string | undefined {
  if (goal.aim === "apply") return describeCollector(goal.settings);
  return goal.aim === "watch" ? "watched" : undefined;
}

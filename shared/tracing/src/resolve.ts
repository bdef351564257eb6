import { type Collector, CollectorQuery, type CollectorSettings, digest, type Profile } from "@muster/model";
import { describeCollector, keywordsOf } from "./entry.ts";

export type Aim =
  | { aim: "apply"; settings: CollectorSettings; reportProperties: boolean }
  /** The collector is read, and never changed. */
  | { aim: "watch" }
  | { aim: "conflict" | "invalid"; reason: string };

/** What the profiles that target a device ask of one collector. `want` is a digest that changes with the wish. */
export type CollectorWish = { name: string; profiles: string[]; want: string } & Aim;

export interface CollectorWishes {
  collectors: CollectorWish[];
  query: { level: CollectorQuery; profiles: string[] } | undefined;
}

type Claim = Collector & { profile: Profile };

/** Merges the profiles of one device. For each collector the highest priority wins, and a tie must agree. */
export function resolveCollectors(profiles: readonly Profile[]): CollectorWishes {
  const ordered = profiles.toSorted((a, b) => b.priority - a.priority || (a.name < b.name ? -1 : 1));

  const winners = new Map<string, [Claim, ...Claim[]]>();
  for (const profile of ordered) {
    for (const collector of profile.collectors ?? []) {
      const claims = winners.get(collector.name.toLowerCase());
      if (!claims) winners.set(collector.name.toLowerCase(), [{ ...collector, profile }]);
      else if (claims[0].profile.priority === profile.priority) claims.push({ ...collector, profile });
    }
  }
  return { collectors: [...winners.values()].map(wishOf), query: queryOf(ordered) };
}

/** Settings with one digest mean the same, however they are spelt. */
export function settingsDigest(name: string, settings: CollectorSettings): string {
  const providers = settings.providers
    .map((provider) => ({ ...provider, keywords: keywordsOf(provider.keywords) }))
    .sort((a, b) => (a.guid < b.guid ? -1 : 1));
  return digest({ ...settings, logFileFolder: (settings.logFileFolder || name).toLowerCase(), providers });
}

function wishOf(tied: [Claim, ...Claim[]]): CollectorWish {
  const [{ name }] = tied;
  const profiles = tied.map(({ profile }) => profile.name);

  // Watching a collector is no disagreement with a profile that sets it.
  const setters = tied.flatMap(({ settings, profile }) => (settings ? [{ settings, profile }] : []));
  const [first] = setters;
  if (!first) return { name, profiles, want: digest([name, "watch"]), aim: "watch" };

  const { settings } = first;
  const meaning = settingsDigest(name, settings);
  if (setters.some((other) => settingsDigest(name, other.settings) !== meaning)) {
    const sides = setters.map(({ profile, settings }) => ({ who: profile.name, settings }));
    const reason = `profiles of equal priority disagree: ${disagreement(sides)}`;
    return { name, profiles, want: digest(reason), aim: "conflict", reason };
  }

  const reportProperties = tied.some((claim) => claim.reportProperties);
  const want = digest([name, meaning, reportProperties]);
  return { name, profiles, want, aim: "apply", settings, reportProperties };
}

export function disagreement(sides: { who: string; settings: CollectorSettings }[]): string {
  const alike = new Set(sides.map(({ settings }) => describeCollector(settings))).size === 1;
  const wants = sides.map(({ who, settings }) => `${who} wants it ${describeCollector(settings)}`).join("; ");
  return alike ? `${wants}, with different providers, levels, keywords or files` : wants;
}

/** Whether one level of the query reports less than another. */
export const tellsLess = (level: CollectorQuery, than: CollectorQuery): boolean =>
  CollectorQuery.options.indexOf(level) > CollectorQuery.options.indexOf(than);

// Asking to be told more is no disagreement either.
function queryOf(ordered: Profile[]): CollectorWishes["query"] {
  const asking = ordered.filter(({ collectorQuery }) => collectorQuery);
  const tied = asking.filter(({ priority }) => priority === asking[0]?.priority);
  const level = CollectorQuery.options.find((option) => tied.some((each) => each.collectorQuery === option));
  return level && { level, profiles: tied.map(({ name }) => name) };
}

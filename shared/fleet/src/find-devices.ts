import type { DeviceFilter, DeviceRecord } from "@muster/model";
import type { Store } from "@muster/ports";
import { devices } from "./collections.ts";
import { isIndexed } from "./reindex.ts";
import { matchesSearch, termsOfSearch } from "./search-terms.ts";
import { Term } from "./terms.ts";

/** How many devices one page of a search may read and pass over. */
const MAX_PASSED_OVER = 2000;
const SEARCH_BATCH = 250;

export interface FoundDevices {
  records: DeviceRecord[];
  /** Where the next page starts. Undefined at the end. */
  after: string | undefined;
}

function tagTerm(filter: string): string {
  const split = filter.indexOf("=");
  return Term.tag(filter.slice(0, split), filter.slice(split + 1));
}

/** The most selective first, as far as that can be guessed. */
function termsOf(
  { state, channel, profile, cause, failedIn, q = "", tag = [] }: DeviceFilter,
  grams: string[],
): string[] {
  const states = state ? [Term.state(state)] : [];
  const groups = [...tag.map(tagTerm), ...(profile ? [Term.profile(profile)] : [])];

  // Most devices are compliant, and few are anything else.
  const terms = state === "compliant" ? [...groups, ...states] : [...states, ...groups];
  if (channel === "mdm") terms.unshift(Term.channel(channel));
  if (cause) terms.unshift(Term.cause(cause));
  if (failedIn) terms.unshift(Term.failedIn(failedIn));

  // A word may be in every id of a fleet, and a number is in few.
  if (/\d/.test(q)) terms.unshift(...grams);
  else terms.push(...grams);

  if (channel === "twin") terms.push(Term.channel(channel));
  return terms.length > 0 ? terms : [Term.live];
}

/**
 * A page of devices, by id. Where the index cannot narrow a search, the page may be short, or empty,
 * and still not be the last.
 */
export async function findDevices(
  store: Store,
  filter: DeviceFilter,
  page: { after?: string | undefined; limit: number },
): Promise<FoundDevices> {
  const { q } = filter;
  const terms = termsOf(filter, q && (await isIndexed(store)) ? termsOfSearch(q) : []);

  const records: DeviceRecord[] = [];
  let { after } = page;
  let passedOver = 0;

  while (passedOver < MAX_PASSED_OVER) {
    const limit = Math.max(page.limit + 1 - records.length, passedOver > 0 ? SEARCH_BATCH : 0);
    const batch = await store.query(devices, { terms, after, limit });

    for (const { id, value } of batch) {
      if (q && !matchesSearch(value, q)) passedOver++;
      else if (records.length < page.limit) records.push(value);
      else return { records, after };
      after = id;
    }
    if (batch.length < limit) return { records, after: undefined };
  }
  return { records, after };
}

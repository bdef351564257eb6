import type { DeviceRecord } from "@muster/model";
import { Term } from "./terms.ts";

const GRAM = 3;
const MAX_NAME_LENGTH = 64;
const MAX_QUERY_TERMS = 6;

/** What a search looks in: the id, and an MDM device's computer name. */
function namesOf({ id, mdm }: DeviceRecord): string[] {
  const name = mdm?.facts.name?.slice(0, MAX_NAME_LENGTH);
  return name ? [id.toLowerCase(), name.toLowerCase()] : [id.toLowerCase()];
}

/** A term for each run of three characters. They stay the same from write to write, so they are indexed once. */
export function searchTerms(record: DeviceRecord): string[] {
  const terms: string[] = [];
  for (const name of namesOf(record)) {
    for (let end = GRAM; end <= name.length; end++) terms.push(Term.gram(name.slice(end - GRAM, end)));
  }
  return terms;
}

/** Terms that every match has, and a few other devices too. The last come first, since ids differ at the end. */
export function termsOfSearch(text: string): string[] {
  const wanted = text.toLowerCase();
  if (wanted.length < GRAM) return [];

  const grams = new Set<string>();
  for (let end = wanted.length; end > GRAM && grams.size < MAX_QUERY_TERMS - 1; end -= GRAM - 1)
    grams.add(wanted.slice(end - GRAM, end));
  return [...grams.add(wanted.slice(0, GRAM))].map(Term.gram);
}

export const matchesSearch = (record: DeviceRecord, text: string): boolean =>
  namesOf(record).some((name) => name.includes(text.toLowerCase()));

// The store counts a cause's devices exactly, but cannot list the causes that there are. A request finds
// those of the first failing devices, and the sweep walks the rest and keeps a list.
import { type FailureGroup, sameJson } from "@muster/model";
import type { Ports, Store } from "@muster/ports";
import { type Cause, causesOf, mergeCauses } from "./causes.ts";
import { causeLists, devices } from "./collections.ts";
import { unlessConflict } from "./conflicts.ts";
import { Term } from "./terms.ts";

const ID = "causes";
const PAGE = 250;
const PAGES_PER_ROUND = 10;
const MAX_LISTED = 200;
/** Bounds the counts of one request or round, each of which is a query on Cosmos. */
const MAX_COUNTED = 400;

interface Counted {
  cause: Cause;
  devices: number;
}

async function troubledPage(store: Store, after: string | undefined) {
  const page = await store.query(devices, { terms: [Term.troubled], after, limit: PAGE });
  return {
    causes: page.flatMap(({ value }) => causesOf(value)),
    after: page.length === PAGE ? page.at(-1)?.id : undefined,
  };
}

/** Those that still have a device, most devices first. */
async function largest(store: Store, known: Cause[], seen: Cause[]): Promise<Counted[]> {
  const sightings = new Map(known.map(({ id }) => [id, seen.length + 1]));
  for (const { id } of seen) sightings.set(id, (sightings.get(id) ?? 0) + 1);
  const candidates = mergeCauses([...known, ...seen])
    .sort((a, b) => (sightings.get(b.id) ?? 0) - (sightings.get(a.id) ?? 0))
    .slice(0, MAX_COUNTED);

  const counts = await store.count(
    devices,
    candidates.map(({ id }) => Term.cause(id)),
  );
  return candidates
    .map((cause, index) => ({ cause, devices: counts[index] ?? 0 }))
    .filter((each) => each.devices > 0)
    .sort((a, b) => b.devices - a.devices || (a.cause.id < b.cause.id ? -1 : 1))
    .slice(0, MAX_LISTED);
}

/** Most devices first, then by id. */
export async function listFailures(store: Store): Promise<FailureGroup[]> {
  const [stored, first] = await Promise.all([store.get(causeLists, ID), troubledPage(store, undefined)]);
  const counted = await largest(store, stored?.value.causes ?? [], first.causes);
  return counted.map(({ cause: { pattern: _pattern, ...group }, devices }) => ({ ...group, devices }));
}

/** Walks on through the failing devices. Returns how many causes were new. */
export async function gatherCauses({ store }: Pick<Ports, "store">): Promise<number> {
  const stored = await store.get(causeLists, ID);
  const known = stored?.value.causes ?? [];

  let after = stored?.value.after;
  let seen: Cause[] = [];
  for (let pages = 0; pages < PAGES_PER_ROUND; pages++) {
    const page = await troubledPage(store, after);
    seen = seen.concat(page.causes);
    after = page.after;
    if (after === undefined) break;
  }

  const causes = (await largest(store, known, seen)).map(({ cause }) => cause);
  if (after === stored?.value.after && sameJson(causes, known)) return 0;

  await unlessConflict(store.put(causeLists, ID, { causes, after }, stored?.etag));
  return causes.filter(({ id }) => !known.some((each) => each.id === id)).length;
}

import type { Ports, Store } from "@muster/ports";
import { devices, reindexings } from "./collections.ts";
import { unlessConflict } from "./conflicts.ts";
import { Term } from "./terms.ts";

/** Raise it when stored devices lack a term or a tally that `devices` now gives them. */
const INDEX_VERSION = 1;

const ID = "reindex";
const PAGE = 250;
const PAGES_PER_ROUND = 20;

/** Failing devices go first, because causes are counted only from the index. A search can do without it. */
const WALKS = [Term.state("failed"), Term.state("conflict"), Term.live];

async function readProgress(store: Store) {
  const stored = await store.get(reindexings, ID);
  const begun = stored && stored.value.version >= INDEX_VERSION;
  return { progress: begun ? stored.value : { version: INDEX_VERSION, walk: 0 }, etag: stored?.etag };
}

export async function isIndexed(store: Store): Promise<boolean> {
  return (await readProgress(store)).progress.walk >= WALKS.length;
}

/** Writes the next devices back unchanged, which gives them today's index entries. Returns how many. */
export async function reindexDevices({ store }: Pick<Ports, "store">): Promise<number> {
  let written = 0;

  for (let pages = 0; pages < PAGES_PER_ROUND; pages++) {
    const { progress, etag } = await readProgress(store);
    const { version, walk, after } = progress;
    const term = WALKS[walk];
    if (term === undefined || version > INDEX_VERSION) break;

    const page = await store.query(devices, { terms: [term], after, limit: PAGE });
    // Whoever wrote a device meanwhile has indexed it.
    await Promise.all(page.map((each) => unlessConflict(store.put(devices, each.id, each.value, each.etag))));
    written += page.length;

    const next =
      page.length === PAGE ? { version, walk, after: page.at(-1)?.id } : { version, walk: walk + 1 };
    if (!(await unlessConflict(store.put(reindexings, ID, next, etag)))) break;
  }
  return written;
}

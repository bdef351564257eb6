import { EVENT_RETENTION_MS, eventSegments, unlessConflict } from "@muster/fleet";
import type { Ports } from "@muster/ports";

const PAGE = 20;
const MAX_PAGES = 25;

/**
 * Removes segments strictly oldest first, so that a reader can tell that it has missed some. The newest
 * stays, since the numbering goes on from it.
 */
export async function expireEvents({ store, now }: Pick<Ports, "store" | "now">) {
  let removed = 0;

  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await store.query(eventSegments, { terms: [], limit: PAGE + 1 });
    for (const { id, value, etag } of page.slice(0, -1)) {
      if (now() - value.at < EVENT_RETENTION_MS) return { removed, more: false };
      await unlessConflict(store.delete(eventSegments, id, etag));
      removed++;
    }
    if (page.length <= PAGE) return { removed, more: false };
  }
  return { removed, more: true };
}

// Back ends that break their contracts, each so that one invariant must fail. They show that the checks can.
import { eventSegments, jobs } from "@muster/fleet";
import type { Backend } from "./backend.ts";
import type { INVARIANTS } from "./world.ts";

export const DEFECTS: Record<(typeof INVARIANTS)[number], (backend: Backend) => void> = {
  /** The sweep finds no overdue device. */
  converges({ store }) {
    store.due = async () => [];
  },

  /** The hub ignores `If-Match`, and takes each write again a little later. */
  order({ hub }) {
    const patchTwin = hub.patchTwin.bind(hub);
    hub.patchTwin = (id, patch) => {
      if (patch.properties) setTimeout(() => patchTwin(id, patch).catch(() => {}), 5_000);
      return patchTwin(id, patch);
    };
  },

  /** The store acknowledges a job's later states, and keeps its first. */
  jobs({ store }) {
    const put = store.put.bind(store);
    store.put = async (collection, id, value, etag) =>
      collection.name === jobs.name && etag ? { id, value, etag } : put(collection, id, value, etag);
  },

  /** A tally never falls. */
  counts({ store }) {
    const count = store.count.bind(store);
    const highest = new Map<string, number>();
    store.count = async (collection, tallies) => {
      const counts = await count(collection, tallies);
      return tallies.map((tally, index) => {
        highest.set(tally, Math.max(highest.get(tally) ?? 0, counts[index] ?? 0));
        return highest.get(tally) ?? 0;
      });
    };
  },

  /** A segment of the event log replaces one that a rival has written. */
  events({ store }) {
    const put = store.put.bind(store);
    store.put = async (collection, id, value, etag) =>
      put(
        collection,
        id,
        value,
        collection.name === eventSegments.name ? (await store.get(collection, id))?.etag : etag,
      );
  },
};

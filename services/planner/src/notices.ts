import {
  type FleetPorts,
  hasNotices,
  keepHistory,
  readManifest,
  retryConflicts,
  writeManifest,
} from "@muster/fleet";
import type { HistoryEntry, Message } from "@muster/model";
import { done, later, type Outcome } from "@muster/ports";

const STALE_READ_MS = 200;
const BATCH = 100;

/** Copies what waits in the manifest to where it is kept, and only then takes it out. */
export async function publishNotices(ports: FleetPorts, { revision = 0 }: Message): Promise<Outcome> {
  const { store } = ports;
  const { manifest } = await readManifest(store);
  if (manifest.revision < revision) return later(STALE_READ_MS);
  if (!hasNotices(manifest)) return done;

  const past = manifest.past?.slice(0, BATCH) ?? [];
  const notices = manifest.notices?.slice(0, BATCH) ?? [];
  await Promise.all(past.map((entry) => keepHistory(store, entry)));

  const isKept = (entry: HistoryEntry) =>
    past.some(({ profile, revision }) => profile === entry.profile && revision === entry.revision);
  return retryConflicts(async () => {
    const { manifest: latest, etag } = await readManifest(store);
    const rest = {
      ...latest,
      past: latest.past?.filter((entry) => !isKept(entry)),
      notices: latest.notices?.filter(({ id }) => !notices.some((sent) => sent.id === id)),
    };
    await writeManifest(store, rest, etag);
    return hasNotices(rest) ? later(0) : done;
  });
}

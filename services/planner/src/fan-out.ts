import {
  fanOuts,
  type ProfileReader,
  readManifest,
  retryManifest,
  unlessConflict,
  writeManifest,
} from "@muster/fleet";
import type { Message } from "@muster/model";
import { done, later, type Outcome, type Store } from "@muster/ports";
import { type PacedPorts, readPace } from "./pace.ts";
import { planPage } from "./pages.ts";
import type { PlanDevice } from "./plan-device.ts";
import { walk, walkStart } from "./walk.ts";

const STALE_READ_MS = 200;

/** Plans one page of the devices that a manifest revision concerns, and moves its cursor. */
export async function fanOutPage(
  ports: PacedPorts,
  profiles: ProfileReader,
  plan: PlanDevice,
  { key, trace }: Message,
): Promise<Outcome> {
  const { store } = ports;
  const revision = Number(key);
  const { manifest } = await readManifest(store);
  if (manifest.revision < revision) return later(STALE_READ_MS);

  const unfinished = manifest.unfinished.find((entry) => entry.revision === revision);
  if (!unfinished) return done;

  const progress = await store.get(fanOuts, key);
  const targets = await Promise.all(
    unfinished.hashes.map(async (hash) => (await profiles.profile(hash)).target),
  );
  const pace = await readPace(ports);
  const { page, next } = await walk(store, targets, progress?.value.cursor ?? walkStart, pace.pageSize);

  const visited = progress?.value.visited ?? 0;
  const changed = await planPage(ports, plan, page, { revision, visited, trace });

  if (!next) {
    await finish(store, revision);
    if (progress) await unlessConflict(store.delete(fanOuts, key, progress.etag));
    return done;
  }

  // Whoever moved the cursor first carries on.
  const moved = await unlessConflict(
    store.put(
      fanOuts,
      key,
      { cursor: next, visited: visited + page.length, movedAt: ports.now() },
      progress?.etag,
    ),
  );
  return moved ? later(pace.pauseMs(changed)) : done;
}

function finish(store: Store, revision: number): Promise<void> {
  return retryManifest(async () => {
    const { manifest, etag } = await readManifest(store);
    const unfinished = manifest.unfinished.filter((entry) => entry.revision !== revision);
    await writeManifest(store, { ...manifest, unfinished }, etag);
  });
}

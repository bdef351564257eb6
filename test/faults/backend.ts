import { files } from "@muster/fleet";
import type { HubEvent } from "@muster/model";
import { type Blobs, NoUploadsError, type Secrets, type Uploads } from "@muster/ports";
import { MemoryChangeStream } from "./memory/change-stream.ts";
import { MemoryHub } from "./memory/hub.ts";
import { MemoryQueues } from "./memory/queues.ts";
import { memorySecrets } from "./memory/secrets.ts";
import { MemoryStore } from "./memory/store.ts";
import { packagesOn, type Shelf } from "./releases.ts";
import type { Trace } from "./trace.ts";
import type { Weather } from "./weather.ts";

/** Shorter than the longest lag, so that a handler can outlive its lock and race its successor. */
const TIMING = { lockMs: 60_000, redeliveryMs: 500 };

/** What outlives a crash. */
export interface Backend {
  store: MemoryStore;
  queues: MemoryQueues;
  changes: MemoryChangeStream;
  hub: MemoryHub;
  packages: Blobs;
  uploads: Uploads;
  secrets: Secrets;
}

const refuse = () => Promise.reject(new NoUploadsError("the simulation fetches no traces"));
const noUploads: Uploads = {
  writeAccess: refuse,
  write: refuse,
  stat: refuse,
  read: refuse,
  remove: refuse,
  inboxes: async () => [],
};

export async function openBackend(shelf: Shelf, weather: Weather, trace: Trace): Promise<Backend> {
  const store = new MemoryStore();
  for (const [blob, { checked }] of shelf)
    await store.put(files, blob, { file: checked, etag: checked.sha256 }, undefined);

  const changes = new MemoryChangeStream(TIMING);
  function raise(event: HubEvent): void {
    const fault = (["dropEvent", "delayEvent", "rewindEvents"] as const).find((one) => weather.strikes(one));
    trace.note(`hub ${event.properties.opType} ${event.properties.deviceId} ${fault ?? ""}`, event.body);

    if (fault === "rewindEvents") changes.rewind(weather.chance.duration(200));
    if (fault === "delayEvent") setTimeout(() => changes.append(event), weather.delay());
    else if (fault !== "dropEvent") changes.append(event);
  }

  return {
    store,
    changes,
    queues: new MemoryQueues(TIMING),
    hub: new MemoryHub(raise, weather.chance.pick([Number.POSITIVE_INFINITY, 50, 2])),
    packages: packagesOn(shelf),
    uploads: noUploads,
    secrets: memorySecrets(),
  };
}

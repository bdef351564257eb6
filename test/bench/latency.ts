// How long a change to one device takes to reach it: by a bare twin patch, and through Muster.
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { at, type Json, type JsonObject } from "@muster/model";
import { downloadPackages, TwinDevice } from "@muster/simulator";
import { profiled } from "./cpu-profile.ts";
import { type Muster, startMuster, until } from "./muster.ts";
import type { Rig } from "./rig.ts";

const PROBES = 200;
const IDLE_SAMPLES = 1000;
const GAP_MS = { bare: 5, idle: 25, rollout: 100 };
const PATIENCE_MS = 600_000;

/** A probe's role decides which version of the app it has. */
const ROLES = [
  { role: "till", version: "1.0.0.0" },
  { role: "sign", version: "2.0.0.0" },
] as const;

/** Milliseconds, one for each change. */
export type Latencies = Record<"bare" | "idle" | "rollout", number[]>;

type Probe = Awaited<ReturnType<typeof startProbe>>;

/** One more device in the fleet, whose desired patches are watched. */
async function startProbe(
  { database: { hub } }: Rig,
  id: string,
  packages: ReturnType<typeof downloadPackages>,
) {
  let hear: ((patch: JsonObject) => void) | undefined;
  const device = new TwinDevice({
    packages,
    connect: (listener) =>
      hub.connect(id, {
        ...listener,
        onDesired(patch) {
          hear?.(patch);
          listener.onDesired(patch);
        },
      }),
  });
  await hub.createDevice(id, { role: ROLES[0].role });
  await device.start();

  /** Makes a change, and gives the time at which the patch that carries it reached the device. */
  async function arrival(change: () => Promise<unknown>, carries: (patch: JsonObject) => boolean) {
    let timer: NodeJS.Timeout | undefined;
    const heard = new Promise<number>((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`a change did not reach ${id}`)), PATIENCE_MS);
      hear = (patch) => carries(patch) && resolve(performance.now());
    });
    const [time] = await Promise.all([heard, change()]).finally(() => clearTimeout(timer));
    await device.idle();
    return time;
  }

  let patches = 0;
  let moves = 0;
  return {
    device,

    patch() {
      const desired = { bench: ++patches };
      return arrival(
        () => hub.patchTwin(id, { properties: { desired } }),
        (patch) => patch.bench === desired.bench,
      );
    },

    move(muster: Muster) {
      const { role, version } = ROLES[++moves % 2 ? 1 : 0];
      const wanted = (entry: Json) => at(entry, "version") === version;
      return arrival(
        () => muster.text(`devices/${id}/twin`, { tags: { role } }, "PATCH"),
        (patch) => Object.values(at(patch, "windows", "apps") ?? {}).some(wanted),
      );
    },
  };
}

/** One change at a time, with a pause after each. */
async function sampleInTurn(probes: Probe[], gapMs: number, change: (probe: Probe) => Promise<number>) {
  const samples: number[] = [];
  // The first pass warms up.
  while (samples.length < probes.length + IDLE_SAMPLES) {
    for (const probe of probes) {
      const start = performance.now();
      samples.push((await change(probe)) - start);
      await sleep(gapMs);
    }
  }
  return samples.slice(probes.length);
}

/**
 * Changes fall due on a fixed schedule, and each is timed from then. Waiting for one before starting the
 * next would take the fewest samples when the server is slowest.
 */
async function sampleDuring(work: Promise<void>, probes: Probe[], change: (probe: Probe) => Promise<number>) {
  const samples: number[] = [];
  const start = performance.now();
  let end = Number.POSITIVE_INFINITY;
  const over = new AbortController();
  const pause = (ms: number) => sleep(ms, undefined, { signal: over.signal }).catch(() => {});

  async function follow(probe: Probe, index: number): Promise<void> {
    for (let due = start + index * GAP_MS.rollout; ; due += probes.length * GAP_MS.rollout) {
      while (due <= end && performance.now() < due) await pause(due - performance.now());
      if (due > end) return;
      samples.push((await change(probe)) - due);
    }
  }

  setMaxListeners(probes.length, over.signal);
  const watched = work.finally(() => {
    end = performance.now();
    over.abort();
  });
  await Promise.all([watched, ...probes.map(follow)]);
  return samples;
}

/** Takes a fleet that is in order, and leaves it so, with the probes as further devices. */
export async function measureLatency(rig: Rig): Promise<Latencies> {
  const packages = downloadPackages({ cache: true });
  const ids = Array.from({ length: PROBES }, (_, index) => `probe-${index}`);
  const probes = await Promise.all(ids.map((id) => startProbe(rig, id, packages)));
  const size = rig.fleet.length + PROBES;
  const bare = await sampleInTurn(probes, GAP_MS.bare, (probe) => probe.patch());

  const muster = startMuster(rig);
  try {
    for (const { role, version } of ROLES) {
      const app = await rig.app(version);
      await muster.register(app);
      await muster.assign(role, app);
    }
    await muster.settle(size);
    const idle = await profiled("latency-idle", () =>
      sampleInTurn(probes, GAP_MS.idle, (probe) => probe.move(muster)),
    );
    await muster.settle(size);

    const next = await rig.app("3.0.0.0");
    await muster.register(next);
    const reachAll = async () => {
      await muster.assign("kiosk", next);
      await until(
        async () =>
          rig.fleet.findLast(({ device }) => device.installed()[0]?.version !== next.version) === undefined,
      );
    };
    const rollout = await profiled("latency-rollout", () =>
      sampleDuring(reachAll(), probes, (probe) => probe.move(muster)),
    );
    await muster.settle(size);
    return { bare, idle, rollout };
  } finally {
    await muster.close();
    await Promise.all(probes.map(({ device }) => device.stop()));
  }
}

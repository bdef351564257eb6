import { readManifest } from "@muster/fleet";
import { messageOf } from "@muster/ports";
import { type Backend, openBackend } from "./backend.ts";
import { Chance } from "./chance.ts";
import { sleep } from "./clock.ts";
import { Cluster } from "./cluster.ts";
import { mdmDevice, replaceDevice, twinDevice } from "./devices.ts";
import { checkCounts, checkSettled } from "./invariants.ts";
import { PRODUCTS, type Shelf } from "./releases.ts";
import { virtualRuntime } from "./runtime.ts";
import { appear, order, tellStory } from "./story.ts";
import { Trace } from "./trace.ts";
import { Weather } from "./weather.ts";
import { Witness } from "./witness.ts";
import type { Violation, World } from "./world.ts";

const MINUTE = 60_000;

/** After the faults, time passes in these steps, in minutes. Together they outlast every deadline and back-off. */
const PATIENCE = [0, 0, 0, 0, 1, 2, 5, 5, 15, 60, 60, 60, 60, 1440, 1440].flatMap((minutes) =>
  minutes < 60 ? [minutes] : [minutes, 0, 0, 2, 2],
);

/** Long enough for a sweep. */
const ROUND_MS = 35_000;

export interface SeedOptions {
  defect?: ((backend: Backend) => void) | undefined;
  print?: ((line: string) => void) | undefined;
}

export interface SeedResult {
  seed: number;
  digest: string;
  violations: Violation[];
  struck: [fault: string, times: number][];
}

export async function runSeed(
  seed: number,
  shelf: Shelf,
  { defect, print }: SeedOptions,
): Promise<SeedResult> {
  const chance = new Chance(seed);
  const clock = virtualRuntime(chance.fork());
  const weather = new Weather(chance.fork());
  const trace = new Trace(clock, print);

  const backend = await openBackend(shelf, weather, trace);
  defect?.(backend);
  const cluster = new Cluster(backend, weather, trace);
  const witness = new Witness(backend, trace);
  const world: World = { shelf, clock, chance, weather, trace, backend, cluster, witness, devices: [] };

  const { violations } = witness;
  const escaped = (error: unknown) => violations.push({ invariant: "runs", detail: messageOf(error) });
  process.on("unhandledRejection", escaped);
  await clock.run(live(world)).catch(escaped);
  cluster.stop();
  process.off("unhandledRejection", escaped);

  return { seed, digest: trace.digest(), violations, struck: [...weather.struck] };
}

async function live(world: World): Promise<void> {
  const { chance, cluster, devices, weather, witness, backend } = world;
  for (let n = chance.between(1, 4); n > 0; n--) devices.push(twinDevice(world, `twin${n}`));
  for (let n = chance.pick([0, 0, 0, 1, 1, 2]); n > 0; n--) devices.push(mdmDevice(world, `PC${n}`));
  for (let n = chance.between(1, 2); n > 0; n--) cluster.start();

  backend.hub.watch(([opType, id, , body]) => {
    const device = devices.find((each) => each.id === id);
    if (!device) return;
    if (opType === "deleteDeviceIdentity") return replaceDevice(world, device);
    witness.read(id, Object(body));
    witness.look(device);
  });
  await Promise.all(devices.filter(() => chance.happens(0.7)).map((device) => appear(world, device)));

  weather.stormy = true;
  const counting = sleep(chance.duration(2 * MINUTE)).then(() => checkCounts(world));
  await tellStory(world);
  witness.violations.push(...(await checkCounts(world)), ...(await counting), ...(await settle(world)));
}

/** Devices come back and check in, and an operator lets rollouts go on. No one replays, syncs or applies again. */
async function settle(world: World): Promise<Violation[]> {
  for (const minutes of PATIENCE) {
    world.clock.jump(minutes * MINUTE);
    await Promise.all([
      ...world.devices.map((device) => appear(world, device)),
      urgeRollouts(world).catch(unheard),
    ]);
    await sleep(ROUND_MS);
    if ((await checkSettled(world, true)).length > 0) continue;

    // What is still delayed may yet upset it.
    const delayedMs = world.weather.lastDelayEnds - Date.now();
    if (delayedMs < 0) return [];
    await sleep(delayedMs);
  }
  return checkSettled(world, false);
}

/** A server that crashed in the last moment of the faults may not be back yet. */
const unheard = () => {};

async function urgeRollouts(world: World): Promise<void> {
  const { rollouts = [] } = (await readManifest(world.backend.store)).manifest;
  for (const product of PRODUCTS) {
    const { state, phase } = rollouts.find(({ profile }) => profile === product.profile) ?? {};
    if (state === "paused" || state === "halted") await order(world, product, "resume");
    else if (state === "running" && phase?.name === "approval") await order(world, product, "promote");
  }
}

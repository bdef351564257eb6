// What operators and devices do while the faults last. No one waits for anyone else.
import { Job, type RolloutPolicy, type Target } from "@muster/model";
import { messageOf } from "@muster/ports";
import { familyOf } from "../support/packages.ts";
import type { Chance } from "./chance.ts";
import { sleep } from "./clock.ts";
import type { Device } from "./devices.ts";
import { LAST_RELEASE, PARTS, PRODUCTS, type Product, profileOf } from "./releases.ts";
import type { World } from "./world.ts";

/** Fewer than an item's attempts, so that no device has a reason to stay failed. */
const MAX_STUMBLES = 2;

export const someTags = (chance: Chance) => ({
  role: chance.pick(["front", "front", "side", "back", "back"]),
});

export async function tellStory(world: World): Promise<void> {
  const { chance, devices, trace } = world;
  const pace = chance.pick([300, 10_000, 90_000]);
  const release = releasing(world);
  const stumbles: Device[] = [];
  const anyDevice = () => chance.pick(devices);
  const anyProduct = () => PRODUCTS[chance.happens(0.75) ? 0 : 1];

  const acts: [weight: number, act: () => unknown][] = [
    [6, () => release(anyProduct())],
    [3, () => order(world, anyProduct(), chance.pick(["pause", "resume", "promote", "promote", "rollback"]))],
    [0.5, () => ask(world, "DELETE", `profiles/${anyProduct().profile}`)],
    [4, () => ask(world, "PATCH", `devices/${anyDevice().id}/twin`, { tags: someTags(chance) })],
    [3, () => command(world, anyDevice())],
    [1, () => tamper(world, anyDevice(), anyProduct())],
    [1, () => anyDevice().switchOff()],
    [0.5, () => remove(world, anyDevice())],
    [
      2,
      () => {
        const device = anyDevice();
        if (stumbles.filter((other) => other === device).length === MAX_STUMBLES) return;
        stumbles.push(device);
        device.stumble();
      },
    ],
  ];
  // Each seed leaves some acts out and dwells on others.
  const hat = acts.flatMap(([weight, act], index) =>
    Array.from({ length: weight * chance.pick([index === 0 ? 2 : 0, 2, 2, 8]) }, () => act),
  );

  const underWay: Promise<unknown>[] = [];
  const begin = (act: () => unknown) =>
    underWay.push(Promise.resolve(act()).catch((error) => trace.note("an act failed", messageOf(error))));

  begin(() => release(PRODUCTS[0]));
  for (let left = chance.between(8, 28); left > 0; left--) {
    await sleep(chance.duration(pace));
    begin(chance.pick(hat));
    for (const device of devices) if (chance.happens(0.3)) begin(() => appear(world, device));
  }
  await sleep(chance.duration(pace));

  world.weather.stormy = false;
  trace.note("the faults stop");
  await Promise.all(underWay);
}

const joining = new WeakSet<Device>();

export async function appear({ chance, trace }: World, device: Device): Promise<void> {
  if (!device.joined && !joining.has(device)) {
    joining.add(device);
    await device
      .join(someTags(chance))
      .catch((error) => trace.note(`${device.id} could not join`, messageOf(error)));
    joining.delete(device);
  }
  await device.contact();
}

async function ask({ cluster, trace }: World, method: string, path: string, body?: unknown) {
  trace.note(`operator asks ${method} ${path}`, body);
  const response = await cluster.call(method, path, body);
  trace.note(`operator hears ${response.status} for ${method} ${path}`);
  return response;
}

export const order = (world: World, { profile }: Product, action: string) =>
  ask(world, "POST", `rollouts/${profile}/${action}`);

/** Gives the act that applies a product's next release. */
function releasing(world: World): (product: Product) => Promise<void> {
  const { chance, shelf, witness } = world;
  const some = PARTS.filter(() => chance.happens(0.4));
  const parts = chance.happens(0.8) || some.length === 0 ? [...new Set(["app" as const, ...some])] : some;
  const staging = chance.pick([0.2, 0.6, 1]);
  const last = new Map<Product, { number: number; target: Target }>();

  return async (product) => {
    const before = last.get(product);
    const number = (before?.number ?? 0) + 1;
    if (number > LAST_RELEASE) return;

    const target = before && chance.happens(0.75) ? before.target : someTarget(world);
    last.set(product, { number, target });
    const rollout = chance.happens(before ? staging : 0.2) ? somePolicy(chance) : undefined;
    const profile = profileOf(shelf, { product, number, parts, target, rollout });

    const { ok } = await ask(world, "POST", "apply", { profiles: [profile] });
    if (ok) witness.applied(profile);
  };
}

function someTarget({ chance, devices }: World): Target {
  return chance.pick<Target>([
    { kind: "all" },
    { kind: "tags", tags: [{ path: "role", anyOf: ["front"] }] },
    { kind: "tags", tags: [{ path: "role", anyOf: ["front", "side"] }] },
    { kind: "devices", ids: devices.filter(() => chance.happens(0.7)).map(({ id }) => id) },
  ]);
}

function somePolicy(chance: Chance): RolloutPolicy {
  return {
    stages: chance.pick([[{ count: 1 }], [{ count: 1 }, { percent: 60 }], [{ percent: 50 }]]),
    haltAt: chance.happens(0.6) ? { count: 1 } : undefined,
    rollback: chance.happens(0.5),
    approve: chance.happens(0.4),
    soakSeconds: chance.happens(0.3) ? chance.duration(120) : undefined,
    patienceSeconds: chance.happens(0.5) ? chance.duration(600) : undefined,
  };
}

async function command(world: World, { id, commands }: Device): Promise<void> {
  const { chance, witness } = world;
  const body = chance.pick(commands);
  if (body.type === "reboot") witness.reboots.set(id, (witness.reboots.get(id) ?? 0) + 1);

  const response = await ask(world, "POST", `devices/${id}/commands`, body);
  if (response.ok) witness.jobs.add(Job.parse(await response.json()).id);
}

function remove(world: World, { id }: Device): Promise<Response> {
  world.witness.doomed.add(id);
  return ask(world, "DELETE", `devices/${id}`);
}

/** Someone deletes an app's entry at the hub, behind Muster's back. */
async function tamper({ backend }: World, { id, channel }: Device, { app }: Product): Promise<void> {
  if (channel !== "twin") return;
  const apps = { [familyOf(app).replaceAll(".", "_")]: null };
  await backend.hub.patchTwin(id, { properties: { desired: { windows: { apps } } } });
}

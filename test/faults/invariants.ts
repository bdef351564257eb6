// What must hold, judged by the devices themselves and by what the API says of them.
import { devices as deviceRecords, jobs, LOG_START, readEvents, readManifest } from "@muster/fleet";
import {
  at,
  DeviceState,
  DeviceView,
  type MusterEvent,
  ProfileDetail,
  pageOf,
  RolloutView,
  type StateCounts,
  Summary,
  sameJson,
  type Target,
} from "@muster/model";
import type { Device } from "./devices.ts";
import { PRODUCTS, releasesIn } from "./releases.ts";
import type { Violation, World } from "./world.ts";

const EVERYTHING = { terms: [], limit: 10_000 };
const DevicePage = pageOf(DeviceView);

type Check = (world: World) => AsyncGenerator<string>;

async function violationsOf(world: World, invariant: Violation["invariant"], check: Check) {
  const found: Violation[] = [];
  for await (const detail of check(world)) found.push({ invariant, detail });
  return found;
}

/** What must hold at every moment. */
export const checkCounts = (world: World) => violationsOf(world, "counts", miscounts);

/** What must come to hold once the faults have stopped. With `quickly`, it stops at the first that does not. */
export async function checkSettled(world: World, quickly: boolean): Promise<Violation[]> {
  const checks = [
    ["converges", divergences],
    ["jobs", unfinishedJobs],
    ["events", lostEvents],
    ["counts", miscounts],
  ] as const;

  const found: Violation[] = [];
  for (const [invariant, check] of checks) {
    found.push(...(await violationsOf(world, invariant, check)));
    if (quickly && found.length > 0) break;
  }
  return found;
}

const viewsOf = async ({ cluster }: World) => (await cluster.inspect(DevicePage, "devices"))?.items ?? [];

async function* divergences(world: World) {
  const { backend, cluster, devices } = world;
  const { manifest } = await readManifest(backend.store);
  for (const { revision } of manifest.unfinished) yield `the fan-out of revision ${revision} is unfinished`;
  for (const { profile, state, phase } of manifest.rollouts ?? []) {
    if (state !== "completed" && state !== "rolledBack")
      yield `the rollout of ${profile} is ${state}: ${phase.name}`;
  }

  const views = await viewsOf(world);
  const profiles = await Promise.all(
    PRODUCTS.map(({ profile }) => cluster.inspect(ProfileDetail, `profiles/${profile}`)),
  );
  if (views.length > devices.length) yield `there are ${views.length} devices, not ${devices.length}`;

  for (const device of devices) {
    const view = views.find(({ id }) => id === device.id);
    const twin = await backend.hub.getTwin(device.id).catch(() => undefined);
    if (!device.joined || !view || !twin) {
      yield `${device.id} has no ${twin ? (view ? "credentials" : "record") : "twin"}`;
      continue;
    }

    const { muster, ...tags } = twin.tags;
    if (view.state !== "compliant") yield `${device.id} is ${view.state}: ${JSON.stringify(view.items)}`;
    if (!sameJson(view.tags, tags)) yield `${device.id} is shown with other tags than its twin has`;
    if ((muster ?? view.items[0]) && at(muster, "state") !== view.state)
      yield `${device.id} is ${view.state}, and tags.muster is ${JSON.stringify(muster)}`;

    for (const [index, product] of PRODUCTS.entries()) {
      const profile = profiles[index]?.profile;
      const targeted = profile !== undefined && isTargeted(device, tags.role, profile.target);
      if (targeted !== view.profiles.includes(product.profile))
        yield `${device.id} ${targeted ? "lacks" : "still has"} the profile ${product.profile}`;

      for (const part of device.parts) {
        const [wanted, held] = [
          targeted ? releasesIn(profile)[part] : undefined,
          device.holds(product, part),
        ];
        // An app or a collector that leaves every profile stays. A setting is undone.
        if (held !== wanted && (wanted !== undefined || part === "setting"))
          yield `${device.id} has release ${held} of the ${part} of ${product.profile}, not ${wanted}`;
      }
    }
  }
}

function isTargeted({ id }: Device, role: unknown, target: Target): boolean {
  if (target.kind === "all") return true;
  if (target.kind === "devices") return target.ids.includes(id);
  return target.tags.every(({ anyOf }) => anyOf.some((value) => value === role));
}

async function* unfinishedJobs({ backend: { store }, witness, devices }: World) {
  const shown = new Map((await store.query(jobs, EVERYTHING)).map(({ id, value }) => [id, value.job]));
  for (const id of witness.jobs) if (!shown.has(id)) yield `the job ${id} is lost`;

  for (const { id, kind, deviceId, status } of shown.values())
    if (status.state === "pending") yield `the ${kind} job ${id} of ${deviceId} is pending`;

  for (const { id, value } of await store.query(deviceRecords, EVERYTHING))
    for (const { job } of value.jobs) yield `the ${job.kind} job ${job.id} is still in the record of ${id}`;

  for (const device of devices) {
    const asked = witness.reboots.get(device.id) ?? 0;
    if (device.reboots() > asked)
      yield `${device.id} rebooted ${device.reboots()} times for ${asked} commands`;
  }
}

async function* miscounts(world: World) {
  const views = await viewsOf(world);
  const differs = (said: StateCounts | undefined, states: DeviceState[]) =>
    DeviceState.options.some((state) => said?.[state] !== states.filter((each) => each === state).length);

  const summary = await world.cluster.inspect(Summary, "summary");
  const states = views.map(({ state }) => state);
  if (summary?.devices !== views.length || differs(summary.states, states))
    yield `the summary is ${JSON.stringify(summary)}, and the devices are ${states.join(", ")}`;

  for (const { profile } of PRODUCTS) {
    const detail = await world.cluster.inspect(ProfileDetail, `profiles/${profile}`);
    const own = views
      .filter(({ profiles }) => profiles.includes(profile))
      .map((view) => stateIn(view, profile));
    if (detail && (detail.devices !== own.length || differs(detail.states, own)))
      yield `${profile} counts ${JSON.stringify(detail.states)}, and its devices are ${own.join(", ")}`;

    const { stages = [], restored } = (await world.cluster.inspect(RolloutView, `rollouts/${profile}`)) ?? {};
    // A rollback keeps the counts of its moment, whatever becomes of the devices.
    if (restored) continue;

    const counted = stages.reduce(
      (sum, stage) =>
        sum + stage.compliant + stage.pending + stage.failed + stage.offline + stage.notApplicable,
      0,
    );
    if (counted > views.length) yield `the stages of ${profile} count ${counted} of ${views.length} devices`;
  }
}

function stateIn({ items }: DeviceView, profile: string): DeviceState {
  const states = items.filter(({ profiles }) => profiles.includes(profile)).map(({ state }) => state);
  const worst = (["failed", "conflict", "pending"] as const).find((state) => states.includes(state));
  return worst ?? (states.includes("waiting") ? "pending" : "compliant");
}

async function* lostEvents(world: World) {
  const { backend, witness } = world;
  const log = new Map<string, MusterEvent>();
  for (let cursor = LOG_START, more = true; more; ) {
    const batch = await readEvents(backend.store, cursor);
    for (const { event } of batch.events) {
      if (!sameJson(log.get(event.id)?.data ?? event.data, event.data))
        yield `two events have the id ${event.id}`;
      log.set(event.id, event);
    }
    [cursor, more] = [batch.cursor, batch.events.length > 0];
  }

  for (const [id, { fact }] of witness.notices)
    if (!log.has(id)) yield `${JSON.stringify(fact)} is not in the log`;

  const events = [...log.values()];
  for (const { id, value } of await backend.store.query(jobs, EVERYTHING)) {
    const { state } = value.job.status;
    const told = events.filter(({ data }) => "id" in data && data.id === id).map(({ type }) => type);
    if (state !== "pending" && told.join() !== `muster.job.${state}.v1`)
      yield `the job ${id} has ${state}, and its events are [${told.join(", ")}]`;
  }

  // Whoever follows a device's events, and drops repeats, must never be surprised.
  for (const view of await viewsOf(world)) {
    let state: DeviceState | undefined;
    for (const event of events.filter(({ subject }) => subject === `devices/${view.id}`)) {
      if (event.type === "muster.device.created.v1") state = "pending";
      if (event.type === "muster.device.deleted.v1") state = undefined;
      if (event.type !== "muster.device.stateChanged.v1") continue;
      if (event.data.previous !== state)
        yield `${view.id} left ${event.data.previous} when it was last ${state}`;
      state = event.data.state;
    }
    if (state !== view.state) yield `${view.id} is ${view.state}, and its events leave it ${state}`;
  }
}

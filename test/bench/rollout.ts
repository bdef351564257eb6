// One app change to a fleet that has the version before: through Muster, and by a bare loop.
import { devices } from "@muster/fleet";
import { type InstallApp, PACKAGE_CONTAINER, sourceOf } from "@muster/model";
import { startProfile } from "./cpu-profile.ts";
import { startMuster, until } from "./muster.ts";
import { inParallel, type Rig } from "./rig.ts";

/** How many devices the bare loop has in hand. Which is faster depends on the disk, so the better one counts. */
const BARE_WIDTHS = [128, 512];
const REPORT_WIDTH = 512;

export interface Run {
  ms: number;
  /** Port calls by the services during the change, when they were counted. */
  calls: Record<string, number>;
  /** The same while every device, now in order, sends its hourly report. */
  reportCalls?: Record<string, number>;
}

/** Times `roll`, and checks that it left every device with the version. */
async function timed(name: string, rig: Rig, version: string, roll: () => Promise<void>): Promise<number> {
  const endProfile = await startProfile(`${name}-${rig.fleet.length}`);
  const before = process.cpuUsage();
  const start = performance.now();
  await roll();
  const ms = performance.now() - start;
  const { user, system } = process.cpuUsage(before);
  await endProfile();

  console.error(
    `  ${name} to ${version}: ${Math.round(ms)} ms, CPU ${Math.round((user + system) / 1000)} ms`,
  );
  rig.assertInstalled(version);
  return ms;
}

/** Ends when every device has sent its last report. Nothing reads the change events. */
export async function bareRollout(rig: Rig): Promise<Run> {
  const { hub } = rig.database;
  const { connectionString } = await rig.packages.readAccess(PACKAGE_CONTAINER, Date.now() + 86_400_000);

  function roll(app: InstallApp, storage: boolean, width: number): Promise<number> {
    const { pkgFamilyName, version, certStore } = app;
    const sources = {
      appxSource: sourceOf(app.package),
      depsSources: "",
      certSource: sourceOf(app.certificate),
    };
    const apps = {
      [pkgFamilyName.replaceAll(".", "_")]: {
        pkgFamilyName,
        version,
        startUp: "foreground",
        ...sources,
        certStore,
      },
    };
    const patch = {
      properties: {
        desired: { windows: { ...(storage && { externalStorage: { connectionString } }), apps } },
      },
    };

    return timed(`bare-${width}`, rig, version, () =>
      inParallel(rig.fleet, width, async ({ id, device }) => {
        await hub.patchTwin(id, patch);
        await device.idle();
      }),
    );
  }

  await rig.start();
  await roll(await rig.app("1.0.0.0"), true, Math.max(...BARE_WIDTHS));

  const times = [];
  for (const [index, width] of BARE_WIDTHS.entries())
    times.push(await roll(await rig.app(`${index + 2}.0.0.0`), false, width));
  return { ms: Math.min(...times), calls: {} };
}

/** A store's calls are told apart by collection, as in "store.put jobs". */
function subjectOf(port: string, first: unknown): string {
  return port === "store" && first instanceof Object && "name" in first ? ` ${first.name}` : "";
}

/** Has every device report all that it has, as the DM client does each hour, and waits for ingest. */
async function reportAll({ database: { hub, store }, fleet }: Rig): Promise<void> {
  await inParallel(fleet, REPORT_WIDTH, async ({ id, device }) => {
    await hub.invokeMethod(id, { name: "windows.reportAllAsync", payload: {}, timeoutSeconds: 300 });
    await device.idle();
  });
  for (const [id, version] of await hub.twinVersions(fleet.map(({ id }) => id)))
    await until(async () => (await store.get(devices, id))?.value.twin.version === version);
}

function counting<T extends object>(port: T, name: string, calls: Record<string, number>): T {
  return new Proxy(port, {
    get(target, key) {
      const member: unknown = Reflect.get(target, key);
      if (typeof member !== "function") return member;
      return (...args: unknown[]) => {
        const method = `${name}.${String(key)}${subjectOf(name, args[0])}`;
        calls[method] = (calls[method] ?? 0) + 1;
        return member.apply(target, args);
      };
    },
  });
}

/** Ends when every device is compliant, and every job and tag has been written. */
export async function musterRollout(rig: Rig, count: boolean): Promise<Run> {
  const { store, queues, hub } = rig.database;
  const calls: Record<string, number> = {};
  const counted = {
    store: counting(store, "store", calls),
    queues: counting(queues, "queues", calls),
    hub: counting(hub, "hub", calls),
  };
  const muster = startMuster(rig, count ? counted : {});
  const settle = () => muster.settle(rig.fleet.length);

  function takeCalls(): Record<string, number> {
    const taken = { ...calls };
    for (const method of Object.keys(calls)) delete calls[method];
    return taken;
  }

  async function roll(app: InstallApp): Promise<number> {
    await muster.register(app);
    takeCalls();
    return timed("rollout", rig, app.version, async () => {
      await muster.assign("kiosk", app);
      await settle();
    });
  }

  try {
    await rig.start();
    await settle();
    await roll(await rig.app("1.0.0.0"));
    const run = { ms: await roll(await rig.app("2.0.0.0")), calls: takeCalls() };
    if (!count) return run;

    // The first report after an install has a new shape, which the worker looks at once.
    await reportAll(rig);
    await settle();
    takeCalls();

    await reportAll(rig);
    await settle();
    return { ...run, reportCalls: takeCalls() };
  } finally {
    await muster.close();
  }
}

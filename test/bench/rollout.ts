// One app change to a fleet that has the version before: through Muster, and by a bare loop.
import { setTimeout as sleep } from "node:timers/promises";
import { adminToken, api } from "@muster/api";
import { devices } from "@muster/fleet";
import { type InstallApp, PACKAGE_CONTAINER, Summary, sourceOf } from "@muster/model";
import { failed, noTracer, type Ports, silentLog } from "@muster/ports";
import { limitHeapGrowth } from "../../services/cli/src/host/heap-growth.ts";
import { runServices } from "../../services/cli/src/host/services.ts";
import { inParallel, type Rig } from "./rig.ts";

const TIME_LIMIT_MS = 30 * 60_000;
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

async function until(reached: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + TIME_LIMIT_MS;
  while (!(await reached())) {
    if (Date.now() > deadline) throw new Error("the fleet did not converge in time");
    await sleep(20);
  }
}

/** Ends when every device has sent its last report. Nothing reads the change events. */
export async function bareRollout(rig: Rig): Promise<Run> {
  const { hub } = rig.database;
  const { connectionString } = await rig.packages.readAccess(PACKAGE_CONTAINER, Date.now() + 86_400_000);

  async function roll(app: InstallApp, storage: boolean, width: number): Promise<number> {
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

    const start = performance.now();
    await inParallel(rig.fleet, width, async ({ id, device }) => {
      await hub.patchTwin(id, patch);
      await device.idle();
    });
    const ms = performance.now() - start;
    rig.assertInstalled(version);
    return ms;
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
  const { database, packages, uploads } = rig;
  const { store, queues, hub } = database;
  const plain: Ports = {
    store,
    queues,
    hub,
    packages,
    uploads,
    log: silentLog,
    tracer: noTracer,
    now: Date.now,
  };

  const calls: Record<string, number> = {};
  const counted = {
    store: counting(store, "store", calls),
    queues: counting(queues, "queues", calls),
    hub: counting(hub, "hub", calls),
  };
  const services = runServices(count ? { ...plain, ...counted } : plain, database, {
    mdm: (messages) => messages.map(async () => failed("this fleet has no MDM device")),
  });

  const handle = api(plain, { authenticate: adminToken("bench") });
  async function call(path: string, body?: unknown): Promise<Record<string, unknown>> {
    const init = {
      method: body ? "POST" : "GET",
      headers: { Authorization: "Bearer bench" },
      body: JSON.stringify(body),
    };
    const response = await handle(new Request(`http://127.0.0.1/v1/${path}`, init));
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return JSON.parse(await response.text());
  }

  const settled = async () =>
    Summary.parse(await call("summary")).states.compliant === rig.fleet.length &&
    Object.values(await queues.depths()).every(({ waiting }) => waiting === 0);

  function takeCalls(): Record<string, number> {
    const taken = { ...calls };
    for (const method of Object.keys(calls)) delete calls[method];
    return taken;
  }

  async function roll(app: InstallApp): Promise<number> {
    for (const file of [app.package, app.certificate]) await call("files", file);
    takeCalls();
    const target = { kind: "tags", tags: [{ path: "role", anyOf: ["kiosk"] }] };

    const start = performance.now();
    const { revision } = await call("apply", {
      profiles: [{ name: "kiosks", priority: 0, target, apps: [app] }],
    });
    await until(async () => (await call(`revisions/${revision}`)).planned === true && (await settled()));
    const ms = performance.now() - start;
    rig.assertInstalled(app.version);
    return ms;
  }

  const heapLimit = limitHeapGrowth();
  try {
    await rig.start();
    await until(settled);
    await roll(await rig.app("1.0.0.0"));
    const run = { ms: await roll(await rig.app("2.0.0.0")), calls: takeCalls() };
    if (!count) return run;

    // The first report after an install has a new shape, which the worker looks at once.
    await reportAll(rig);
    await until(settled);
    takeCalls();

    await reportAll(rig);
    await until(settled);
    return { ...run, reportCalls: takeCalls() };
  } finally {
    await heapLimit.close();
    await services.close();
  }
}

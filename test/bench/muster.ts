// Muster's services and API on a rig. Requests go straight to the API's handler, with no socket between.
import { setTimeout as sleep } from "node:timers/promises";
import { adminToken, api } from "@muster/api";
import { type InstallApp, Summary } from "@muster/model";
import { failed, noTracer, type Ports, silentLog } from "@muster/ports";
import { limitHeapGrowth } from "../../services/cli/src/host/heap-growth.ts";
import { runServices } from "../../services/cli/src/host/services.ts";
import type { Rig } from "./rig.ts";

const TIME_LIMIT_MS = 30 * 60_000;

export type Muster = ReturnType<typeof startMuster>;

export async function until(reached: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + TIME_LIMIT_MS;
  while (!(await reached())) {
    if (Date.now() > deadline) throw new Error("the fleet did not converge in time");
    await sleep(20);
  }
}

/** `watched` replaces ports for the services, but not for the API. */
export function startMuster({ database, packages, uploads }: Rig, watched: Partial<Ports> = {}) {
  const { store, queues, hub } = database;
  const ports: Ports = {
    store,
    queues,
    hub,
    packages,
    uploads,
    log: silentLog,
    tracer: noTracer,
    now: Date.now,
  };
  const heapLimit = limitHeapGrowth();
  const services = runServices({ ...ports, ...watched }, database, {
    mdm: (messages) => messages.map(async () => failed("this fleet has no MDM device")),
  });
  const handle = api(ports, { authenticate: adminToken("bench") });

  async function text(path: string, body?: unknown, method = body ? "POST" : "GET"): Promise<string> {
    const init = { method, headers: { Authorization: "Bearer bench" }, body: JSON.stringify(body) };
    const response = await handle(new Request(`http://127.0.0.1/v1/${path}`, init));
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return response.text();
  }

  const call = async (path: string, body?: unknown): Promise<Record<string, unknown>> =>
    JSON.parse(await text(path, body));

  /** Waits until this many devices are compliant and every queue is empty. */
  const settle = (size: number) =>
    until(
      async () =>
        Summary.parse(await call("summary")).states.compliant === size &&
        Object.values(await queues.depths()).every(({ waiting }) => waiting === 0),
    );

  return {
    text,
    settle,

    async register(app: InstallApp): Promise<void> {
      for (const file of [app.package, app.certificate]) await call("files", file);
    },

    /** Gives the app to the devices with this role, and waits until all are planned. */
    async assign(role: string, app: InstallApp): Promise<void> {
      const target = { kind: "tags", tags: [{ path: "role", anyOf: [role] }] };
      const { revision } = await call("apply", {
        profiles: [{ name: `${role}s`, priority: 0, target, apps: [app] }],
      });
      await until(async () => (await call(`revisions/${revision}`)).planned === true);
    },

    async close(): Promise<void> {
      await heapLimit.close();
      await services.close();
    },
  };
}

/** Starts the rig's devices and brings them to the app's second version, where `musterRollout` leaves them. */
export async function converge(rig: Rig): Promise<void> {
  const muster = startMuster(rig);
  try {
    await rig.start();
    await muster.settle(rig.fleet.length);
    const app = await rig.app("2.0.0.0");
    await muster.register(app);
    await muster.assign("kiosk", app);
    await muster.settle(rig.fleet.length);
  } finally {
    await muster.close();
  }
}

// Every service on the embedded back end in one process, with simulated devices and a clock that can jump.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { adminToken, api } from "@muster/api";
import { defaultRetryPolicy } from "@muster/apps";
import { createClient } from "@muster/client";
import { fileSecrets, openDatabase, openFileStorage } from "@muster/embedded";
import { devices } from "@muster/fleet";
import { gateway, readGatewaySettings } from "@muster/gateway";
import { PACKAGE_CONTAINER } from "@muster/model";
import { noTracer, silentLog } from "@muster/ports";
import { loadProfiles } from "@muster/profiles";
import { downloadPackages, TwinDevice } from "@muster/simulator";
import { sweep } from "@muster/sweep";
import { expect, onTestFinished, vi } from "vitest";
import { listenHttp } from "../../services/cli/src/host/listen.ts";
import { runServices } from "../../services/cli/src/host/services.ts";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../support/packages.ts";
import { temporaryFolder } from "../support/temporary.ts";

export const KIOSK = familyOf("Acme.Kiosk");
export const TILL = familyOf("Acme.Till");
export const keyOf = (family) => family.replaceAll(".", "_");

export const eventually = (check, timeout = 15_000) => vi.waitFor(check, { timeout, interval: 10 });

/** Calls `around(name, args, call)` in place of each method of a port. */
function intercepted(port, portName, around) {
  return new Proxy(port, {
    get(target, method) {
      const value = target[method];
      if (typeof value !== "function") return value;
      return (...args) => around(`${portName}.${String(method)}`, args, () => value.apply(target, args));
    },
  });
}

export async function startFleet() {
  const folder = temporaryFolder();
  const database = await openDatabase({ dataDir: join(folder, "data"), redeliveryMs: 2 });
  const { hub, store, queues } = database;

  let origin = "";
  let skew = 0;
  const now = () => Date.now() + skew;
  const secrets = fileSecrets(join(folder, "secrets"));
  const storage = await openFileStorage({ dataDir: folder, secrets, origin: () => origin, now });
  const { packages, uploads } = storage;

  /** The services' calls to their ports, and hooks to disturb them. The API's calls are not included. */
  const calls = [];
  const faults = {
    around: (_name, _args, call) => call(),
    events: (batch) => batch,
    deliver: (handle) => handle(),
  };
  const watch = (port, name) =>
    intercepted(port, name, (method, args, call) => {
      calls.push({ method, args });
      return faults.around(method, args, call);
    });

  const webhookKey = async () => "a key for tests";
  const plain = { store, queues, hub, packages, uploads, webhookKey, log: silentLog, tracer: noTracer, now };
  const ports = {
    ...plain,
    store: watch(store, "store"),
    queues: watch(queues, "queues"),
    hub: watch(hub, "hub"),
    uploads: watch(uploads, "uploads"),
  };
  const changes = {
    consume: (handler) => database.changes.consume((batch) => handler(faults.events(batch))),
  };
  const consume = (queue, handler, ...options) =>
    queues.consume(queue, (...args) => faults.deliver(() => handler(...args)), ...options);
  const { mdm } = gateway(
    { ...ports, secrets },
    { publicUrl: () => "https://localhost", settings: readGatewaySettings({}) },
  );
  const services = runServices(
    ports,
    { queues: { consume }, changes },
    { mdm, policy: { ...defaultRetryPolicy, backoffMs: 5 } },
  );

  const handle = api(plain, { authenticate: adminToken("token"), secrets });
  const http = await listenHttp((request) => storage.answer(request) ?? handle(request), "127.0.0.1", 0);
  origin = `http://127.0.0.1:${http.port}`;
  const client = createClient({ url: origin, token: "token" });

  const simulated = [];
  onTestFinished(async () => {
    faults.around = (_name, _args, call) => call();
    await Promise.all(simulated.map((device) => device.stop()));
    await services.close();
    await database.close();
    void http.close();
  });

  writeFileSync(join(folder, "signer.cer"), TEST_CERTIFICATE);
  async function load(profiles) {
    const withFiles = async ({ name, version, build, ...app }) => {
      if (!name) return { version, ...app };
      const file = `${name}_${version}.appx`;
      writeFileSync(join(folder, file), await buildPackage({ name, version, ...build }));
      return { package: file, certificate: "signer.cer", ...app };
    };
    const written = [];
    for (const profile of profiles)
      written.push({
        target: "all",
        ...profile,
        apps: await Promise.all((profile.apps ?? []).map(withFiles)),
      });

    writeFileSync(join(folder, "profiles.json"), JSON.stringify(written));
    const loaded = await loadProfiles([join(folder, "profiles.json")]);
    expect(
      loaded.files.flatMap((file) => file.problems).filter(({ severity }) => severity === "error"),
    ).toEqual([]);
    return loaded;
  }

  const fleet = {
    client,
    hub,
    store,
    queues,
    packages,
    uploads,
    secrets,
    /** Unwatched, with the services' clock: for a gateway or another service that a test starts itself. */
    ports: { ...plain, secrets },
    calls,
    faults,
    load,
    origin,
    folder,
    sweep: sweep(ports),
    count: (method) => calls.filter((call) => call.method === method).length,

    /** Registers a device and, unless it is `offline`, connects a simulated one. */
    async add(id, { tags, offline, ...options } = {}) {
      await client.addDevice({ id, tags });
      const device = new TwinDevice({
        connect: (listener) => hub.connect(id, listener),
        packages: downloadPackages(),
        ...options,
      });
      simulated.push(device);
      if (!offline) await device.start();
      return device;
    },

    /** An app is `{ name, version }` for a package that is built here, or a profile's own entry. */
    async apply(...profiles) {
      const loaded = await load(profiles);
      for (const file of loaded.uploads) await client.upload(file);
      const result = await client.apply({ profiles: loaded.profiles });
      await eventually(async () => expect((await client.revision(result.revision)).planned).toBe(true));
      return result;
    },

    async plan(profiles, prune = false) {
      const { id } = await client.startPlan({ profiles: (await load(profiles)).profiles, prune });
      await eventually(async () => expect((await client.plan(id)).state).toBe("completed"));
      return client.plan(id);
    },

    /** Uploads a package, and gives an entry for it as someone would write it into a twin. */
    async entry(name, version, build = {}) {
      const { uploads } = await load([{ name: "upload", apps: [{ name, version, build }] }]);
      const sources = {};
      for (const file of uploads) sources[file.ref.extension] = (await client.upload(file)).stored.source;
      const certStore = "./Device/Vendor/MSFT/RootCATrustedCertificates/TrustedPeople";
      return {
        pkgFamilyName: familyOf(name),
        version,
        appxSource: sources.appx,
        certSource: sources.cer,
        certStore,
      };
    },

    deleteBlob: (source) => packages.delete({ container: PACKAGE_CONTAINER, blob: source.split("/")[1] }),

    /** Writes at the hub, behind Muster's back. */
    patch: (id, windows) => hub.patchTwin(id, { properties: { desired: { windows } } }),
    desired: async (id) => (await hub.getTwin(id)).properties.desired.windows,
    item: async (id, key) => (await client.device(id)).items.find((item) => item.key === key),
    jobs: async (id) => (await client.jobs({ device: id, limit: 1000 })).items.reverse(),

    /** Waits until the devices and every service have nothing to do for now. */
    async quiet() {
      const idle = async () => {
        await Promise.all(simulated.map((device) => device.idle()));
        const versions = [];
        for (const { id, value } of await store.query(devices, { terms: ["live"], limit: 1000 })) {
          expect(
            Object.entries(value.work).filter(([, at]) => at < now() + 1000),
            id,
          ).toEqual([]);
          const twin = await hub.getTwin(id);
          expect([value.twin.version, value.twin.connection.connected], id).toEqual([
            twin.version,
            twin.connectionState === "Connected",
          ]);
          versions.push(twin.version);
        }
        await Promise.all(simulated.map((device) => device.idle()));
        return versions;
      };
      await eventually(async () => expect(await idle()).toEqual(await idle()));
    },

    /** Moves the services' clock on, and sweeps. */
    async skip(ms) {
      skew += ms;
      await fleet.sweep();
    },
  };
  return fleet;
}

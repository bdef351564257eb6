// The simulator's devices, behind what the story and the invariants need of either channel.
import { type Channel, type Command, CreatedEnrollmentToken, type JsonObject } from "@muster/model";
import { messageOf } from "@muster/ports";
import { MdmDevice, RefusedError, TwinDevice } from "@muster/simulator";
import { familyOf } from "../support/packages.ts";
import { ORIGIN } from "./cluster.ts";
import { keyPair } from "./device-key.ts";
import { fileOn, numberIn, type Part, type Product } from "./releases.ts";
import type { World } from "./world.ts";

export interface Device {
  id: string;
  channel: Channel;
  /** The parts of a profile that apply to it. */
  parts: Part[];
  commands: Command[];
  /** Whether it has its credentials. */
  joined: boolean;
  /** One attempt to get them. */
  join(tags: JsonObject): Promise<void>;
  /** Connects if need be, or checks in. It never rejects. */
  contact(): Promise<void>;
  switchOff(): Promise<void>;
  /** One fault of the device's own, from which a retry recovers. */
  stumble(): void;
  /** The release that it really has. */
  holds(product: Product, part: Part): number | undefined;
  reboots(): number;
}

function packageAt({ shelf }: World, blob: string) {
  return fileOn(shelf, blob).checked.package;
}

/** A fresh machine takes the id of one that has been deleted. */
export function replaceDevice(world: World, old: Device): void {
  const index = world.devices.indexOf(old);
  if (index === -1) return;

  old.joined = false;
  void old.switchOff();
  world.witness.forget(old.id);
  world.devices[index] = (old.channel === "twin" ? twinDevice : mdmDevice)(world, old.id);
}

export function twinDevice(world: World, id: string): Device {
  const { cluster, backend, chance, trace } = world;
  let on = false;

  const machine = new TwinDevice({
    connect: (listener) => backend.hub.connect(id, listener),
    behaviour: chance.pick(["real", "real", "documents"]),
    faults: { slowMs: chance.duration(30_000) },
    async packages(_connectionString, _container, blob) {
      const info = packageAt(world, blob);
      return info ? { ...info, kind: "package" } : { kind: "other" };
    },
  });
  const app = { pkgFamilyName: familyOf("Acme.Kiosk"), expiresInSeconds: 600 };

  const device: Device = {
    id,
    channel: "twin",
    parts: ["app", "collector"],
    commands: [
      { type: "sync" },
      { type: "startApp", ...app },
      { type: "stopApp", ...app },
      { type: "listLogs" },
    ],
    joined: false,

    async join(tags) {
      const created = await cluster.call("POST", "devices", { id, tags });
      // An earlier attempt got further than its sender heard.
      const reply = created.status === 409 ? await cluster.call("GET", `devices/${id}/credentials`) : created;
      device.joined = reply.ok && world.devices.includes(device);
    },
    async contact() {
      if (on || !device.joined) return;
      on = true;
      await machine.start().catch(() => {
        on = false;
      });
    },
    async switchOff() {
      on = false;
      await machine.stop();
    },
    stumble() {
      const fault = chance.pick(["failInstalls", "failInstalls", "missPatches", "dropReports", "disconnect"]);
      trace.note(`${id} ${fault}`);
      if (fault === "disconnect") backend.hub.disconnect(id);
      else machine.faults = { ...machine.faults, [fault]: 1 };
    },
    holds({ app, profile }, part) {
      if (part === "collector")
        return machine.collectors().find(({ name }) => name === profile)?.logFileSizeLimitMB;
      return numberIn(machine.installed().find((each) => each.pkgFamilyName === familyOf(app))?.version);
    },
    reboots: () => 0,
  };
  return device;
}

export function mdmDevice(world: World, id: string): Device {
  const { cluster, chance, trace } = world;
  let checkingIn: Promise<void> | undefined;

  const machine = new MdmDevice({
    deviceId: id,
    keyPair,
    faults: { repeatMessages: chance.happens(0.15), slowInstallSessions: chance.between(0, 1) },
    async fetch(url, init, certificate) {
      if (!world.devices.includes(device)) throw new Error("the machine has been replaced");
      world.witness.look(device);
      return cluster.fromDevice(url, init, certificate);
    },
    async packages({ pathname }) {
      const info = packageAt(world, pathname.slice(pathname.lastIndexOf("/") + 1));
      if (!info) throw new Error(`${pathname} is not a package`);

      const { pkgFamilyName: family, version, architecture } = info;
      const [name = ""] = family.split("_");
      const plain = { framework: false, bundle: false, contents: [], needs: [], certificates: undefined };
      return { name, publisher: "CN=Muster Example", family, version, architecture, ...plain };
    },
  });

  const device: Device = {
    id,
    channel: "mdm",
    parts: ["app", "setting", "collector"],
    commands: [{ type: "sync" }, { type: "reboot" }, { type: "get", uri: "./DevDetail/SwV" }],
    joined: false,

    async join(tags) {
      const reply = await cluster.call("POST", "enrollment-tokens", { tags, deviceId: id });
      if (!reply.ok) throw new Error(`no token: ${reply.status}`);

      const { token } = CreatedEnrollmentToken.parse(await reply.json());
      await machine.enroll(`${ORIGIN}/EnrollmentServer/Discovery.svc`, { token, policy: "OnPremise" });
      device.joined = world.devices.includes(device);
    },
    async contact() {
      if (!device.joined) return;
      checkingIn ??= machine
        .checkIn()
        .then(
          () => trace.note(`${id} has checked in`),
          (error) => {
            trace.note(`${id} could not check in`, messageOf(error));
            const refused = error instanceof RefusedError && error.status === 403;
            if (refused && world.witness.doomed.has(id)) replaceDevice(world, device);
          },
        )
        .finally(() => {
          checkingIn = undefined;
          if (device.joined) world.witness.look(device);
        });
      await checkingIn;
    },
    switchOff: async () => {},
    stumble() {
      const fault = chance.pick(["failInstalls", "dropAppAlerts", "breakAfter"]);
      trace.note(`${id} ${fault}`);
      if (fault === "breakAfter")
        machine.faults.breakAfter = { messages: chance.between(1, 4), delivered: chance.happens(0.5) };
      else Object.assign(machine.faults, { [fault]: 1 });
    },
    holds({ app, profile, setting }, part) {
      if (part === "setting") return numberIn(machine.get(setting));
      if (part === "app")
        return numberIn(machine.apps().find((each) => each.pkgFamilyName === familyOf(app))?.version);
      // A collector has Windows' default size until it is set up, and then it is started.
      return machine.collectors().find(({ name, started }) => name === profile && started)
        ?.logFileSizeLimitMB;
    },
    reboots: () => machine.reboots,
  };
  return device;
}

// A fleet of both channels in one process, and a profile "p" that is rolled out to it.
import { generateKeyPairSync } from "node:crypto";
import { enrollment, readFederationSettings } from "@muster/enrollment";
import { devices, listHistory, readManifest } from "@muster/fleet";
import { gateway, readGatewaySettings } from "@muster/gateway";
import { rankOf } from "@muster/rollouts";
import { MdmDevice } from "@muster/simulator";
import { expect } from "vitest";
import { eventually, startFleet } from "./fleet.ts";

const ORIGIN = "https://localhost";
let keyPair;

export const kiosk = (major) => ({ apps: [{ name: "Acme.Kiosk", version: `${major}.0.0.0` }] });

/** Ids in the order in which rollouts of "p" take them. */
export const inOrder = (count, prefix = "d") =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`).sort(
    (a, b) => rankOf("p", a) - rankOf("p", b),
  );

export async function startRollouts(count = 0, optionsOf = (_index) => ({})) {
  const fleet = await startFleet();
  const ids = inOrder(count);
  const twins = await Promise.all(ids.map((id, index) => fleet.add(id, optionsOf(index))));

  async function call(method, path, body = undefined) {
    const headers = { Authorization: "Bearer token" };
    const response = await fetch(`${fleet.origin}/v1/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    return { status: response.status, ...(await response.json()) };
  }
  const view = () => call("GET", "rollouts/p");
  const manifest = async () => (await readManifest(fleet.store)).manifest;

  /** The profile as the API takes it, with its files uploaded. `rollout` is in the API's form. */
  async function prepare({ rollout, ...written }) {
    const loaded = await fleet.load([{ name: "p", ...written }]);
    for (const file of loaded.uploads) await fleet.client.upload(file);
    return { ...loaded.profiles[0], rollout };
  }

  const publicUrl = () => ORIGIN;
  const enrolling = enrollment(fleet.ports, { publicUrl, federation: readFederationSettings({}) });
  const managing = gateway(fleet.ports, { publicUrl, settings: readGatewaySettings({}) });
  const toServer = (url, init, certificate) =>
    (url.includes("/ManagementServer/") ? managing : enrolling).fetch(new Request(url, init), {
      certificate,
    });

  return {
    fleet,
    ids,
    twins,
    call,
    view,
    manifest,
    prepare,
    apply: async (written) => fleet.client.apply({ profiles: [await prepare(written)] }),
    order: (action, body = undefined) => call("POST", `rollouts/p/${action}`, body),
    history: async () => listHistory(fleet.store, await manifest(), "p", { limit: 100 }),
    record: async (id) => (await fleet.store.get(devices, id)).value,

    /** `meanwhile` runs before each look. */
    reaches: (expected, meanwhile = () => {}) =>
      eventually(async () => {
        await meanwhile();
        expect(await view()).toMatchObject(expected);
      }, 25_000),

    /** Waits until the twin devices have these major versions, in order, and nothing more is on its way. */
    async have(text) {
      const majors = () => twins.map((twin) => twin.installed().at(-1)?.version[0] ?? "-").join("");
      await eventually(async () => {
        expect((await manifest()).unfinished).toEqual([]);
        expect(majors()).toBe(text);
      }, 25_000);
      await fleet.quiet();
      expect(majors()).toBe(text);
    },

    async enroll(deviceId, faults = {}) {
      keyPair ??= generateKeyPairSync("rsa", { modulusLength: 2048 });
      const device = new MdmDevice({ deviceId, keyPair, fetch: toServer, faults });
      const { token } = await fleet.client.createEnrollmentToken({});
      await device.enroll(`${ORIGIN}/EnrollmentServer/Discovery.svc`, { token, policy: "OnPremise" });
      await device.checkIn();
      return device;
    },
  };
}

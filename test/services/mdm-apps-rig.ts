// Every service in one process, and simulated MDM devices that download from the links they are sent.
import { generateKeyPairSync } from "node:crypto";
import { Readable } from "node:stream";
import { enrollment, readFederationSettings } from "@muster/enrollment";
import { devices } from "@muster/fleet";
import { gateway, readGatewaySettings } from "@muster/gateway";
import { MdmDevice } from "@muster/simulator";
import { decodeMessage, flattenCommands } from "@muster/syncml";
import { expect } from "vitest";
import { ORIGIN } from "./enrollment-rig.ts";
import { eventually, startFleet } from "./fleet.ts";

const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });

export async function startPc(options = {}) {
  const fleet = await startFleet();
  const publicUrl = () => ORIGIN;
  const enrolling = enrollment(fleet.ports, { publicUrl, federation: readFederationSettings({}) });
  const managing = gateway(fleet.ports, { publicUrl, settings: readGatewaySettings({}) });

  /** The commands that the device was sent, and the links that it followed. */
  const [sent, links] = [[], []];
  async function call(url, init, certificate) {
    const request = new Request(url, init);
    if (!url.includes("/ManagementServer/")) return enrolling.fetch(request, { certificate });

    const response = await managing.fetch(request, { certificate });
    const { body } = decodeMessage(Buffer.from(await response.clone().arrayBuffer()));
    for (const { kind, items } of flattenCommands(body))
      if (kind !== "Status" && items?.[0]) sent.push({ verb: kind, ...items[0] });
    return response;
  }
  async function packages(url) {
    links.push(url);
    const response = await fetch(url);
    if (!response.ok) throw new Error(`the link answered ${response.status}`);
    return Readable.fromWeb(response.body);
  }

  const device = new MdmDevice({ deviceId: "PC1", keyPair, fetch: call, packages, ...options });
  const { token } = await fleet.client.createEnrollmentToken({});
  await device.enroll(`${ORIGIN}/EnrollmentServer/Discovery.svc`, { token, policy: "OnPremise" });
  await device.checkIn();
  await eventually(async () => expect((await record()).mdm.unwrittenTags).toBeUndefined());

  async function record() {
    return (await fleet.store.get(devices, "PC1")).value;
  }
  const apps = async () => (await fleet.client.device("PC1")).items.filter(({ kind }) => kind === "app");

  return {
    fleet,
    device,
    sent,
    links,
    record,
    apps,
    /** Lets the device check in until its app items match. */
    settlesAs: (...items) =>
      eventually(async () => {
        await device.checkIn();
        expect(await apps()).toMatchObject(items);
      }),
    jobsAre: (...jobs) =>
      eventually(async () =>
        expect((await fleet.jobs("PC1")).filter(({ kind }) => kind === "app")).toMatchObject(jobs),
      ),
    writes: () => sent.filter(({ verb, target }) => verb !== "Get" && !target?.includes("/DMClient/")),
    versions: () => device.apps().map(({ version }) => version),
  };
}

// The built server with simulated devices: every other one a twin device on MQTT, the rest MDM devices on HTTPS.
import { setTimeout as sleep } from "node:timers/promises";
import { downloadPackages, type MdmDevice, mqttConnection, TwinDevice } from "@muster/simulator";
import { onTestFinished } from "vitest";
import { muster } from "./cli.ts";
import { buildPackage, TEST_CERTIFICATE } from "./packages.ts";
import { policyFleet, profileFor } from "./policy-fleet.ts";
import { temporaryFolder } from "./temporary.ts";

/** Writes the profile "kiosks", which targets the whole of a mixed fleet. Gives its path. */
export async function kiosksProfile(version: string, more: object = {}) {
  const files = {
    "kiosk.appx": await buildPackage({ name: "Acme.Kiosk", version }),
    "kiosk.cer": TEST_CERTIFICATE,
  };
  return profileFor(
    "kiosks",
    { apps: [{ package: "kiosk.appx", certificate: "kiosk.cer" }], ...more },
    files,
  );
}

/** The MDM devices keep checking in until the test ends. */
export async function mixedFleet(ids: string[]) {
  const { server, api, ca, enrolled, stop } = await policyFleet([], temporaryFolder());
  const devices = new Map<string, TwinDevice | MdmDevice>();
  const twins: TwinDevice[] = [];
  const pcs: MdmDevice[] = [];

  let running = true;
  async function keepCheckingIn() {
    while (running) {
      await sleep(1000);
      for (let at = 0; running && at < pcs.length; at += 10)
        await Promise.all(pcs.slice(at, at + 10).map((pc) => pc.checkIn()));
    }
  }
  let checkingIn: Promise<void> | undefined;
  onTestFinished(async () => {
    running = false;
    await Promise.allSettled([checkingIn, ...twins.map((twin) => twin.stop())]);
    await stop();
  });

  async function twinDevice(id: string) {
    const { connectionString } = await api.addDevice({ id, tags: { role: "kiosks" } });
    const connect = mqttConnection(connectionString, { ca });
    const twin = new TwinDevice({ connect, packages: downloadPackages({ ca }) });
    twins.push(twin);
    await twin.start();
    return twin;
  }
  for (const [index, id] of ids.entries()) {
    const device = index % 2 === 0 ? await twinDevice(id) : await enrolled(id, "kiosks");
    if (!(device instanceof TwinDevice)) pcs.push(device);
    devices.set(id, device);
  }
  checkingIn = keepCheckingIn();

  return {
    server,
    api,
    devices,
    /** What each device itself has installed, in the order of `ids`. */
    versions: () =>
      [...devices.values()].map((device) => {
        const apps = device instanceof TwinDevice ? device.installed() : device.apps();
        return apps.map(({ version }) => version).join();
      }),
    run: (args: string[], token = server.token) =>
      muster(args, { env: { ...server.env, MUSTER_TOKEN: token } }),
  };
}

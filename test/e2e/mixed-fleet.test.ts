// The built server with a twin device on MQTT and an MDM device on HTTPS, both simulated.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { downloadPackages, mqttConnection, TwinDevice } from "@muster/simulator";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../support/packages.ts";
import { policyFleet, profileFor } from "../support/policy-fleet.ts";
import { temporaryFolder } from "../support/temporary.ts";

const TCPIP = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const KIOSK = familyOf("Acme.Kiosk");

let fleet: Awaited<ReturnType<typeof policyFleet>>;
let cache: string;
beforeAll(async () => {
  cache = mkdtempSync(join(tmpdir(), "muster-cache-"));
  fleet = await policyFleet([], cache);
});
afterAll(async () => {
  await fleet?.stop();
  rmSync(cache, { recursive: true, force: true });
});

async function twinDevice(id: string, role: string) {
  const { api, ca } = fleet;
  const { connectionString } = await api.addDevice({ id, tags: { role } });
  const device = new TwinDevice({
    connect: mqttConnection(connectionString, { ca }),
    packages: downloadPackages({ ca }),
  });
  onTestFinished(() => device.stop());
  await device.start();
  return device;
}

const kioskFiles = async (version: string) => ({
  "kiosk.appx": await buildPackage({ name: "Acme.Kiosk", version }),
  "kiosk.cer": TEST_CERTIFICATE,
});

test("one profile with an app and a collector converges on both channels", async () => {
  const { api, enrolled, run, settled } = fleet;
  const board = await twinDevice("board", "mixed");
  const pc = await enrolled("pc", "mixed");
  await expect.poll(async () => (await api.devices()).items, { timeout: 30_000 }).toHaveLength(2);

  const network = { logFileSizeLimitMB: 16, providers: { [TCPIP]: "warning" } };
  const path = profileFor(
    "mixed",
    { apps: [{ package: "kiosk.appx", certificate: "kiosk.cer" }], collectors: { Network: network } },
    await kioskFiles("1.0.0.0"),
  );

  const planned = (await run([], "plan", path)).stdout;
  expect(planned).toContain("+ collector Network  started, 1 provider, 16 MB  [mixed]\n      on 2 devices");
  expect(planned).toContain("Plan: 4 to add, on 2 devices.");

  await run([pc], "apply", path, "--timeout", "45s");

  for (const id of ["board", "pc"]) {
    const { items } = await api.device(id);
    expect(items.map(({ kind, key, state }) => `${kind} ${key} ${state}`).sort()).toEqual([
      `app ${KIOSK} compliant`,
      "collector Network compliant",
    ]);
  }
  for (const apps of [board.installed(), pc.apps()])
    expect(apps).toMatchObject([{ pkgFamilyName: KIOSK, version: "1.0.0.0" }]);
  const tracingAt = (traceLevel: string | number) => [
    {
      name: "Network",
      started: true,
      logFileSizeLimitMB: 16,
      providers: { [TCPIP]: { traceLevel, enabled: true } },
    },
  ];
  expect(board.collectors()).toMatchObject(tracingAt("warning"));
  expect(pc.collectors()).toMatchObject(tracingAt(3));
  expect((await run([], "plan", path)).stdout).toBe("No changes.\n");

  await api.removeProfile("mixed");
  const running = () => [board, pc].flatMap((device) => device.collectors()).filter(({ started }) => started);
  await expect.poll(() => pc.checkIn().then(running), { timeout: 30_000 }).toEqual([]);
  await settled(pc).toMatchObject({ state: "compliant", items: [] });
  expect([board.installed().length, pc.apps().length]).toEqual([1, 1]);
});

test("a twin patch installs an app on an MDM device, and another removes it", async () => {
  const { enrolled, run, settled } = fleet;
  const pc = await enrolled("patched", "none");
  const folder = temporaryFolder();
  const write = (name: string, content: string | Buffer) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const patch = (kiosk: object) => {
    const text = JSON.stringify({ properties: { desired: { windows: { apps: { kiosk } } } } });
    return run([], "devices", "twin", pc.id, "--patch", write("patch.json", text));
  };

  const paths = Object.entries(await kioskFiles("2.0.0.0")).map(([name, bytes]) => write(name, bytes));
  const { files } = (await run([], "upload", ...paths, "--json")).json;
  const { path: _, ...entry } = { ...files[0], ...files[1] };
  await patch(entry);

  await settled(pc).toMatchObject({
    state: "compliant",
    items: [{ kind: "app", key: KIOSK, state: "compliant", profiles: [] }],
  });
  expect(pc.apps()).toMatchObject([{ pkgFamilyName: KIOSK, version: "2.0.0.0" }]);

  await patch({ version: "not installed" });
  await expect.poll(() => pc.checkIn().then(() => pc.apps()), { timeout: 30_000 }).toEqual([]);
  await settled(pc).toMatchObject({ items: [{ key: KIOSK, state: "compliant" }] });
});

import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { ApiError, type Client, createClient } from "@muster/client";
import { MdmPath } from "@muster/model";
import { downloadPackages, type MdmDevice, mqttConnection, TwinDevice, uploadFiles } from "@muster/simulator";
import { applyLoaded, loadValidProfiles } from "../applying.ts";
import { note, warnOnce } from "../output.ts";
import { poll } from "../poll.ts";
import { MdmFleet, pollMsFor } from "../simulation/mdm-fleet.ts";
import { inGroups } from "../simulation/roster.ts";
import { styleOf } from "../terminal.ts";
import { appliedView } from "../views/applied.ts";
import { devicesView } from "../views/devices.ts";
import { troubleLines } from "../views/fleet.ts";
import { counted } from "../views/words.ts";
import { waitForProfiles } from "../waiting.ts";
import { showDrift } from "./demo-drift.ts";
import type { EmbeddedServer } from "./embedded-server.ts";
import type { Teardown } from "./teardown.ts";

/** A larger fleet connects in process, which needs no socket for each device. */
const MAX_OVER_MQTT = 200;
const SHOWN = 12;

export interface Demo {
  devices: number;
  dataDir: string;
  signal: AbortSignal;
}

const SITES = ["north", "south"] as const;

/** A device keeps its place whatever the fleet's size, so a later run finds the same ids. */
function memberAt(index: number) {
  const isWorkstation = index % 4 === 3;
  const role = isWorkstation ? "workstation" : index % 3 === 2 ? "sensor" : "kiosk";
  const site = (isWorkstation ? Math.floor(index / 4) : index) % 2 === 0 ? "north" : "south";
  const id = `demo-${role}-${String(index + 1).padStart(2, "0")}`;
  return { index, id, online: true, tags: { role, site, simulated: true } };
}
type Member = ReturnType<typeof memberAt>;

async function startWorkstations(
  server: EmbeddedServer,
  client: Client,
  members: Member[],
  signal: AbortSignal,
  teardown: Teardown,
): Promise<MdmDevice[]> {
  const fleet = teardown.add(
    new MdmFleet({
      client,
      discoveryUrl: new URL(MdmPath.discovery, server.ready.mdm).href,
      ca: server.caPem,
      pollMs: pollMsFor(members.length),
      remedy: "give the demo a new directory with --data",
      warn: warnOnce(),
    }),
  );

  for (const site of SITES) {
    const there = members.filter(({ tags }) => tags.site === site);
    await fleet.enroll(there, { role: "workstation", site }, signal);
  }
  return fleet.devices;
}

/** Starts the simulated fleet, applies the examples as `muster apply --wait` would, and shows the result. */
export async function runDemo(
  server: EmbeddedServer,
  { devices, dataDir, signal }: Demo,
  teardown: Teardown,
): Promise<void> {
  const client = createClient({ url: server.ready.api, token: server.token });
  const examples = await loadValidProfiles([fileURLToPath(new URL("../examples", import.meta.url))]);
  const style = styleOf(process.stderr);
  const show = (lines: string[]) => process.stderr.write(`${lines.join("\n")}\n`);

  // The devices start with the apps that the examples remove.
  const apps = examples.profiles.flatMap((profile) => profile.apps);
  const old = apps
    .filter(({ action }) => action === "remove")
    .map(({ pkgFamilyName }) => ({ pkgFamilyName, version: "1.0.0.0" }));
  const packages = downloadPackages({ ca: server.caPem, cache: devices > MAX_OVER_MQTT });
  const fleet: TwinDevice[] = [];
  teardown.add({ close: async () => void (await Promise.all(fleet.map((device) => device.stop()))) });

  async function startTwin({ index, id, tags }: Member): Promise<void> {
    signal.throwIfAborted();
    const connectionString = await register(client, id, tags);

    const device = new TwinDevice({
      connect:
        devices > MAX_OVER_MQTT
          ? (listener) => server.hub.connect(id, listener)
          : mqttConnection(connectionString, { ca: server.caPem }),
      installed: tags.role === "kiosk" ? old : [],
      // Uneven speeds make the progress visible, and one device shows a retry.
      faults: { slowMs: 200 + ((index * 370) % 1100), failInstalls: index === 4 ? 1 : 0 },
      packages,
      uploads: uploadFiles({ ca: server.caPem }),
    });
    fleet.push(device);
    await device.start();
  }

  note("");
  note(`Starting ${counted(devices, "simulated device")}, and applying the examples.`, "bold");
  const members = Array.from({ length: devices }, (_, index) => memberAt(index));
  const workstations = members.filter(({ tags }) => tags.role === "workstation");
  const twins = members.filter(({ tags }) => tags.role !== "workstation");
  await inGroups(twins, startTwin);
  const machines = await startWorkstations(server, client, workstations, signal, teardown);

  const applied = await applyLoaded(client, examples);
  show([...appliedView(style, applied), ""]);

  // A device that has enrolled again is in no profile's count until it has been planned.
  for (const { id } of workstations) {
    await poll(
      () => client.device(id),
      ({ profiles }) => profiles.length > 0,
      { signal },
    );
  }
  const { outcome, failures } = await waitForProfiles(client, applied, { signal });

  const { items } = await client.devices({ limit: SHOWN });
  const summary = await client.summary();
  show(["", ...devicesView(style, items), ...troubleLines(style, failures), ""]);
  const verdict = `${summary.states.compliant} of ${counted(summary.devices, "device")} compliant.`;
  note(
    outcome === "converged" ? `The demo fleet has converged: ${verdict}` : verdict,
    outcome === "converged" ? "green" : "red",
  );

  const drifter = machines.find(({ id }) => id === workstations[0]?.id);
  if (drifter) await showDrift(client, drifter, pollMsFor(machines.length), signal);

  const data = relative(process.cwd(), dataDir) || ".";
  note(`In another terminal, try: npx muster status --data ${/\s/.test(data) ? JSON.stringify(data) : data}`);
  note("Ctrl-C stops the demo.", "dim");
}

async function register(client: Client, id: string, tags: Record<string, string | boolean>): Promise<string> {
  try {
    return (await client.addDevice({ id, tags })).connectionString;
  } catch (error) {
    if (error instanceof ApiError && error.problem.status === 409)
      return (await client.credentials(id)).connectionString;
    throw error;
  }
}

import { once } from "node:events";
import type { Client } from "@muster/client";
import { type Channel, DeviceId, type JsonObject } from "@muster/model";
import { messageOf } from "@muster/ports";
import { readTextFile } from "@muster/profiles";
import { downloadPackages, mqttConnection, TwinDevice, uploadFiles } from "@muster/simulator";
import type { ClientOptions } from "../commands/define.ts";
import type { TagValue } from "../commands/values.ts";
import { connect } from "../connect.ts";
import { note, printResult, UsageError, warnOnce } from "../output.ts";
import { MdmFleet, pollMsFor } from "../simulation/mdm-fleet.ts";
import { findSimulated, inGroups } from "../simulation/roster.ts";
import { tagPatch } from "../tags.ts";
import { counted } from "../views/words.ts";

interface SimulateOptions extends ClientOptions {
  devices: number;
  channel: Channel;
  prefix?: string;
  tag?: TagValue[];
  behaviour: "real" | "documents";
  offline: number;
  failInstalls: number;
  slow?: number;
  poll?: number;
  for?: number;
}

const REMEDY = "choose another --prefix";

function rosterOf({ devices, offline, failInstalls }: SimulateOptions, prefix: string) {
  if (offline + failInstalls > devices) {
    throw new UsageError(
      `--offline and --fail-installs add up to more than the ${counted(devices, "device")}`,
    );
  }
  const idOf = (position: number) => `${prefix}-${String(position).padStart(4, "0")}`;
  const fault = DeviceId.safeParse(idOf(devices)).error?.issues[0];
  if (fault) throw new UsageError(`--prefix: ${fault.message}`);

  return Array.from({ length: devices }, (_, index) => ({
    id: idOf(index + 1),
    online: index < devices - offline,
    failsInstalls: index < failInstalls,
  }));
}

async function reuse(client: Client, id: string, tags: JsonObject) {
  if (Object.keys(tags).length > 1) await client.patchTwin(id, { tags });
  return client.credentials(id);
}

async function authorityOf(client: Client): Promise<string | undefined> {
  const path = process.env.MUSTER_CA;
  if (path) {
    return readTextFile(path).catch((cause: Error) => {
      throw new Error(`MUSTER_CA: ${cause.message}`, { cause });
    });
  }
  return (await client.certificateAuthority()) ?? undefined;
}

async function untilStopped(afterMs: number | undefined): Promise<void> {
  const stop = new AbortController();
  const abort = () => stop.abort();
  process.once("SIGINT", abort).once("SIGTERM", abort);

  // Without a timer, the process would end as soon as no device was connected.
  const timer = afterMs === undefined ? setInterval(() => {}, 3_600_000) : setTimeout(abort, afterMs);
  await once(stop.signal, "abort");
  clearTimeout(timer);
  process.off("SIGINT", abort).off("SIGTERM", abort);
}

interface Run {
  client: Client;
  options: SimulateOptions;
  roster: ReturnType<typeof rosterOf>;
  tags: JsonObject;
  ca: string | undefined;
  warn(message: string): void;
  /** What to close at the end, also when the start fails midway. */
  running: { close(): Promise<void> }[];
}

async function startTwins({ client, options, roster, tags, ca, warn, running }: Run): Promise<void> {
  const ids = roster.map(({ id }) => id);
  const existing = await findSimulated(client, ids, "twin", REMEDY);
  const packages = downloadPackages({ ca });
  const uploads = uploadFiles({ ca });

  await inGroups(roster, async ({ id, online, failsInstalls }) => {
    const { connectionString } = await (existing.has(id)
      ? reuse(client, id, tags)
      : client.addDevice({ id, tags }));
    if (!online) return;

    const device = new TwinDevice({
      connect: mqttConnection(connectionString, { ca }),
      behaviour: options.behaviour,
      faults: { slowMs: options.slow, failInstalls: failsInstalls ? Number.POSITIVE_INFINITY : 0 },
      packages,
      uploads,
      onError: (error) => warn(`${messageOf(error)}; the devices keep trying`),
    });
    running.push({ close: () => device.stop() });
    await device.start().catch((cause) => {
      throw new Error(`${id} cannot connect to the hub: ${messageOf(cause)}`, { cause });
    });
  });
}

async function startMdm({ client, options, roster, tags, ca, warn, running }: Run): Promise<void> {
  const discoveryUrl = await client.discoveryUrl();
  if (!discoveryUrl) throw new Error(`${client.url} names no address at which MDM devices enroll`);

  const pollMs = options.poll ?? pollMsFor(roster.length);
  const fleet = new MdmFleet({ client, discoveryUrl, ca, pollMs, remedy: REMEDY, warn });
  running.push(fleet);
  await fleet.enroll(roster, tags);
}

export async function simulate(options: SimulateOptions): Promise<void> {
  const prefix = options.prefix ?? (options.channel === "mdm" ? "sim-mdm" : "sim");
  const roster = rosterOf(options, prefix);
  const tags = { ...tagPatch(options.tag ?? []), simulated: true };
  const client = await connect(options);
  const ca = await authorityOf(client);

  const run: Run = { client, options, roster, tags, ca, warn: warnOnce(), running: [] };
  try {
    await (options.channel === "mdm" ? startMdm(run) : startTwins(run));

    const stopped = untilStopped(options.for);
    const offline = options.offline > 0 ? `, ${options.offline} of them offline` : "";
    printResult(options, { devices: roster }, () => [
      `Running ${counted(roster.length, "simulated device")} as ${prefix}-NNNN${offline}.`,
    ]);
    if (options.for === undefined) note("Press Ctrl-C to stop.", "dim");
    await stopped;
  } finally {
    await Promise.all(run.running.map((part) => part.close()));
  }
  note("Stopped. The devices stay registered, with the tag simulated=true.", "dim");
}

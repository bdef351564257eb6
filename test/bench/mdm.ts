// MDM check-ins against `muster serve`, and the same bytes against a bare HTTPS server, in alternate rounds.
import { randomUUID } from "node:crypto";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@muster/client";
import { Teardown } from "../../services/cli/src/host/teardown.ts";
import { enrollFleet } from "./mdm-fleet.ts";
import { replay, type Session } from "./mdm-load.ts";
import { type ServerProcess, startServer } from "./mdm-processes.ts";
import { inParallel } from "./rig.ts";

/** More records than the store's cache holds, so each check-in reads its own from the file. */
const MAX_DEVICES = 1000;
const SETTINGS = 100;
const CONNECTIONS = 64;
/** After one round that warms both servers up. */
const ROUNDS = 2;
const PATIENCE_MS = 120_000;

/** Check-ins a second: of the clock, and of the server's CPU time, which a slow load generator cannot flatter. */
export interface Rates {
  wall: number;
  cpu: number;
}

export interface CheckIns {
  muster: Rates;
  bare: Rates;
  roundTrips: number;
}

interface Spent {
  wallMs: number;
  cpuMs: number;
}

const uriOf = (index: number) =>
  `./Device/Vendor/MSFT/Policy/Config/BenchArea${index % 10}/AllowFeature${index}`;

async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  for (const end = Date.now() + PATIENCE_MS; !(await holds()); await sleep(50))
    if (Date.now() > end) throw new Error(`gave up waiting until ${what}`);
}

/** The time runs until `finish` has seen the end of whatever the check-ins set off. */
async function timed(
  server: ServerProcess,
  name: string,
  sessions: Session[],
  finish?: () => Promise<void>,
): Promise<Spent> {
  const port = Number(new URL(server.mdm).port);
  const cpuMs = await server.begin(name);
  const start = performance.now();
  await inParallel(sessions, CONNECTIONS, (session) => replay(port, session));
  await finish?.();
  return { wallMs: performance.now() - start, cpuMs: (await server.end()) - cpuMs };
}

async function openBench(size: number, teardown: Teardown) {
  const folder = await mkdtemp(join(tmpdir(), "muster-bench-"));
  teardown.add({ close: () => rm(folder, { recursive: true, force: true }) });
  const token = randomUUID();
  const muster = teardown.add(await startServer("muster", folder, token));
  const api = createClient({ url: muster.api, token });

  const ca = await readFile(join(folder, "ca.pem"), "utf8");
  const fleet = await enrollFleet(muster.mdm, ca, (await api.createEnrollmentToken({})).token, size);
  const bare = teardown.add(await startServer("bare", (await api.authorities()).items[0]?.pem ?? ""));

  const quiet = () =>
    until("the queues are empty", async () => {
      const response = await fetch(`${muster.api}/metrics`, {
        headers: { authorization: `Bearer ${token}` },
      });
      const depths = (await response.text()).match(/^muster_queue_messages\{.*/gm);
      return depths?.every((line) => line.endsWith(" 0")) ?? false;
    });

  /** Every device checks in once with each server. `verbs` is what Muster must have sent, by count. */
  async function round(name: string, verbs?: Record<string, number>) {
    await quiet();
    const { commands, sessions, replies } = await fleet.nextCheckIn();
    const sent = commands.map(({ verb }) => verb);
    if (
      verbs &&
      sent.join() !==
        Object.entries(verbs)
          .flatMap(([verb, n]) => Array(n).fill(verb))
          .join()
    )
      throw new Error(`the check-in had other commands than ${JSON.stringify(verbs)}: ${sent.join()}`);

    await bare.setReplies(replies);
    const canned = sessions.map(({ secureContext, exchanges }) => ({
      secureContext,
      exchanges: exchanges.map((exchange, index) => ({
        ...exchange,
        reply: replies[index] ?? exchange.reply,
      })),
    }));
    const spent = {
      bare: await timed(bare, name, canned),
      muster: await timed(muster, name, sessions, quiet),
    };

    const { compliant } = (await api.summary()).states;
    if (verbs && compliant !== size + 1) throw new Error(`${compliant} of ${size + 1} devices are compliant`);
    return { ...spent, roundTrips: replies.length };
  }

  /** Gives every setting a new value, and waits until every device is planned. */
  async function change(value: number): Promise<void> {
    const settings = Array.from({ length: SETTINGS }, (_, index) => ({
      uri: uriOf(index),
      format: "int" as const,
      value: String(value),
    }));
    const { revision } = await api.apply({
      profiles: [{ name: "desks", priority: 0, target: { kind: "all" }, apps: [], settings }],
    });
    await until("the change is planned", async () => (await api.revision(revision)).planned);
  }

  return { round, change };
}

export async function measureCheckIns(devices: number): Promise<Record<"idle" | "settings", CheckIns>> {
  const size = Math.min(devices, MAX_DEVICES);
  const teardown = new Teardown();
  try {
    const { round, change } = await openBench(size, teardown);
    // A device's first check-in reads its facts.
    await round("first");

    async function measure(play: (index: number) => ReturnType<typeof round>): Promise<CheckIns> {
      await play(0);
      const rounds: Awaited<ReturnType<typeof round>>[] = [];
      for (let index = 1; index <= ROUNDS; index++) rounds.push(await play(index));

      const rate = (side: "muster" | "bare", of: keyof Spent) =>
        (1000 * size * ROUNDS) / rounds.reduce((sum, each) => sum + each[side][of], 0);
      const rates = (side: "muster" | "bare") => ({ wall: rate(side, "wallMs"), cpu: rate(side, "cpuMs") });
      const roundTrips = Math.max(...rounds.map((each) => each.roundTrips));
      return { muster: rates("muster"), bare: rates("bare"), roundTrips };
    }

    const settings = await measure(async (index) => {
      await change(index);
      return round("settings", { Replace: SETTINGS, Get: SETTINGS });
    });
    return { settings, idle: await measure(() => round("idle", {})) };
  } finally {
    await teardown.close();
  }
}

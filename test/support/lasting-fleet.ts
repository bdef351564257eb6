// The built server on fixed ports, with devices of both channels that outlive it and find its successor.
import { generateKeyPairSync, randomInt } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@muster/client";
import { downloadPackages, MdmDevice, mqttConnection, TwinDevice, uploadFiles } from "@muster/simulator";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, onTestFinished } from "vitest";
import { muster, serve } from "./cli.ts";
import { temporaryFolder } from "./temporary.ts";

export const until = (read) => expect.poll(read, { timeout: 150_000, interval: 100 });

/** Below the range that the system hands out, so that nothing else takes it while the server is down. */
async function quietPort(from: number): Promise<string> {
  for (;;) {
    const port = from + randomInt(3000);
    const probe = createServer().listen(port, "127.0.0.1");
    const free = await once(probe, "listening").catch(() => false);
    if (free) return once(probe.close(), "close").then(() => String(port));
  }
}

export async function lastingFleet() {
  const [http, https, mqtt] = await Promise.all([20_000, 23_000, 26_000].map(quietPort));
  const flags = ["--port", http, "--mdm-port", https, "--mqtt-port", mqtt];
  const data = join(temporaryFolder(), "data");
  const server = await serve(flags, { data });
  const api = createClient({ url: server.api, token: server.token, retryDelayMs: 1 });
  const ca = readFileSync(server.ca, "utf8");
  const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const tags = { role: "kiosks" };
  const { token } = await api.createEnrollmentToken({ tags, uses: 10_000 });

  const twins = new Map<string, TwinDevice>();
  const pcs = new Map<string, MdmDevice>();
  let running = true;
  const checkingIn = (async () => {
    while (running) {
      await sleep(200);
      // The server may be down.
      for (const pc of pcs.values()) if (running) await pc.checkIn().catch(() => {});
    }
  })();
  onTestFinished(async () => {
    running = false;
    await Promise.all([checkingIn, ...[...twins.values()].map((twin) => twin.stop())]);
    await fleet.server.stop();
  });

  const fleet = {
    server,
    api,
    twins,
    pcs,
    token,
    run: (...args: string[]) => muster(args, { env: server.env }),

    /** After the last server has ended. */
    async restart(directory = data) {
      fleet.server = await serve(flags, { data: directory });
    },

    async addTwin(id: string) {
      const { connectionString } = await api.addDevice({ id, tags });
      const twin = new TwinDevice({
        connect: mqttConnection(connectionString, { ca }),
        packages: downloadPackages({ ca }),
        uploads: uploadFiles({ ca }),
        reconnectMs: 50,
      });
      twins.set(id, twin);
      await twin.start();
    },

    async enroll(deviceId: string) {
      const pc = new MdmDevice({ deviceId, keyPair, ca });
      await pc.enroll(server.mdm, { token, policy: "OnPremise" });
      pcs.set(deviceId, pc);
    },

    /** The distinct versions of apps that the devices themselves have. */
    versions() {
      const lists = [
        ...[...twins.values()].map((twin) => twin.installed()),
        ...[...pcs.values()].map((pc) => pc.apps()),
      ];
      return [...new Set(lists.map((apps) => apps.map(({ version }) => version).join()))];
    },
  };
  return fleet;
}

/** SQLite's verdict on a stopped server's database, and the counters that differ from its documents. */
export function inspectDatabase(dataDir: string) {
  const db = new DatabaseSync(join(dataDir, "muster.db"));
  try {
    const counted = `
      SELECT collection, tally, count(*) FROM
        (SELECT DISTINCT collection, documents.id, json_quote(each.value) AS tally FROM documents, json_each(tallies) AS each)
      GROUP BY collection, tally`;
    const kept = "SELECT collection, tally, documents FROM tallies";
    return {
      integrity: db.prepare("PRAGMA integrity_check").get().integrity_check,
      wrongCounts: [`${counted} EXCEPT ${kept}`, `${kept} EXCEPT ${counted}`].flatMap((sql) =>
        db.prepare(sql).all(),
      ),
    };
  } finally {
    db.close();
  }
}

export const SOUND = { integrity: "ok", wrongCounts: [] };

// Years of a small fleet's life, on a clock that jumps ten days after each round of work.
import { generateKeyPairSync } from "node:crypto";
import { readdirSync } from "node:fs";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { collectionNames } from "@muster/fleet";
import { MdmDevice } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { mdmServices, readMdmSettings } from "../../services/cli/src/host/mdm.ts";
import { eventually, startFleet } from "../services/fleet.ts";

const ROUNDS = Number(process.env.MUSTER_SOAK_ROUNDS ?? 100);
const ROUND_MS = 10 * 86_400_000;
/** Past the longest retention, 400 days. */
const SETTLED_ROUND = 50;
const RENEW_EVERY = 31;
const TWINS = 10;
const PCS = 3;
const ORIGIN = "https://localhost";
const CAMERA = "./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

/** Leaves out compiled code, which grows as functions get hot. */
function heapBytes() {
  collectGarbage();
  const spaces = getHeapSpaceStatistics().filter(({ space_name }) => !/code|trusted/.test(space_name));
  return spaces.reduce((sum, space) => sum + space.space_used_size, 0);
}

test(`storage and memory stop growing in ${ROUNDS * 10} days of changes, commands and churn`, {
  timeout: 120_000 + ROUNDS * 10_000,
}, async () => {
  const realNow = Date.now;
  let skew = 0;
  Date.now = () => realNow() + skew;
  onTestFinished(() => {
    Date.now = realNow;
  });

  const fleet = await startFleet();
  const { client, store } = fleet;
  const mdm = mdmServices(fleet.ports, readMdmSettings({}), {
    enrollment: () => ORIGIN,
    gateway: () => ORIGIN,
  });
  const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });

  async function enroll(deviceId: string) {
    const pc = new MdmDevice({
      deviceId,
      keyPair,
      fetch: (url, init, certificate) =>
        mdm.fetch(new Request(url, init), { certificate, address: "127.0.0.1" }),
    });
    const { token } = await client.createEnrollmentToken({ tags: { kind: "pc" } });
    await pc.enroll(ORIGIN, { token, policy: "OnPremise" });
    return pc;
  }

  const twinIds = Array.from({ length: TWINS }, (_, n) => `twin-${n}`);
  const twins = [];
  for (const id of twinIds) twins.push(await fleet.add(id, { tags: { kind: "twin" }, traceSize: 2000 }));
  const pcs = [];
  for (let n = 0; n < PCS; n++) pcs.push(await enroll(`pc-${n}`));

  async function live(round: number) {
    // The visitors never answer, so their commands are left open and their work undone.
    const visitor = await enroll(`visiting-pc-${round}`);
    await client.addDevice({ id: `visiting-twin-${round}`, tags: { kind: "twin" } });
    await client.sendCommand(visitor.id, { type: "sync" });
    await client.createToken({ name: `token-${round}`, role: "viewer", expiresInSeconds: 3600 });

    const started = round % 2 === 0;
    const profiles = [
      {
        name: "twins",
        target: { tags: { kind: "twin" } },
        collectors: { Net: { started, providers: { "2F07E2EE-15DB-40F1-90EF-9D7BA282188A": {} } } },
        apps: [{ name: "Acme.Kiosk", version: `1.0.${round % 2}.0` }],
      },
      { name: "pcs", target: { tags: { kind: "pc" } }, settings: { [CAMERA]: round % 2 } },
    ];
    await fleet.plan(profiles);
    await fleet.apply(...profiles);
    for (const { id } of pcs) await client.sendCommand(id, { type: "sync" });
    for (const id of twinIds.slice(2)) await client.sendCommand(id, { type: "sync" });
    for (const id of [visitor.id, `visiting-twin-${round}`]) await client.removeDevice(id);
    if (round % RENEW_EVERY === 0) for (const pc of pcs) await pc.renew();

    await eventually(async () => {
      for (const pc of pcs) await pc.checkIn();
      expect(await client.summary()).toMatchObject({
        devices: TWINS + PCS,
        states: { compliant: TWINS + PCS },
      });
    }, 15_000);
    twins[0].addFile("Kept", `${round}.etl`);
    await client.sendCommand("twin-0", {
      type: "collectLogs",
      collector: "Kept",
      fileName: `${round}.etl`,
      delete: true,
    });
    await eventually(async () => {
      for (const pc of pcs) await pc.checkIn();
      expect((await client.jobs({ state: "pending" })).items).toEqual([]);
    }, 15_000);
  }

  async function passTime() {
    skew += ROUND_MS;
    await fleet.sweep();
    // The store's timer runs on real time. A document that is due at once makes it look now.
    const probes = { name: "probes", format: 1, index: () => ({ expiresAt: 1 }) };
    await store.put(probes, "probe", {}, undefined);
    await eventually(async () => expect(await store.get(probes, "probe")).toBeUndefined());
    fleet.calls.length = 0;
  }

  async function storedBytes() {
    const bytes = {};
    for (const name of collectionNames) {
      const documents = await store.query({ name, format: Infinity }, { terms: [], limit: 100_000 });
      bytes[name] = JSON.stringify(documents).length;
    }
    const files = readdirSync(fleet.folder, { recursive: true }).filter((path) =>
      /^(blobs|uploads|secrets)/.test(path),
    );
    const queued = Object.values(await fleet.queues.depths());
    return {
      bytes,
      files: files.length,
      deadLetters: queued.reduce((sum, { deadLetters }) => sum + deadLetters, 0),
    };
  }

  let settled;
  for (let round = 1; round <= ROUNDS; round++) {
    await live(round);
    await passTime();
    if (round === SETTLED_ROUND) settled = { ...(await storedBytes()), heap: heapBytes() };
  }

  const last = { ...(await storedBytes()), heap: heapBytes() };
  const grown = collectionNames.filter((name) => last.bytes[name] > settled.bytes[name] * 1.2 + 500);
  expect(grown.map((name) => `${name}: ${settled.bytes[name]} to ${last.bytes[name]} bytes`)).toEqual([]);
  expect(last.files).toBeLessThanOrEqual(settled.files + 2);
  expect(last.deadLetters).toBe(0);
  expect(last.heap - settled.heap).toBeLessThan(3 * 1024 * 1024);
  // What is recent is still there.
  expect((await client.jobs({ device: "twin-0" })).items).not.toEqual([]);
  expect((await client.logs()).items).not.toEqual([]);
});

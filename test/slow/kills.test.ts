import { once } from "node:events";
import { readdirSync } from "node:fs";
import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, collect } from "@muster/client";
import { loadProfiles } from "@muster/profiles";
import { expect, test } from "vitest";
import { inspectDatabase, lastingFleet, SOUND, until } from "../support/lasting-fleet.ts";
import { kiosksProfile } from "../support/mixed-fleet.ts";

const KILLS = Number(process.env.MUSTER_KILLS ?? 50);
const KILLS_FOR_EACH_ROLLOUT = 2;
/** In each life of the server, on each channel. */
const NEW_DEVICES = 3;

test(`nothing acknowledged is lost in ${KILLS} kills during rollouts and enrollments`, {
  timeout: 300_000 + KILLS * 20_000,
}, async () => {
  const fleet = await lastingFleet();
  const { api } = fleet;
  await fleet.addTwin("first");
  const acknowledged = { version: "", revision: 0, counter: 0, jobs: [] };

  async function apply(version: string) {
    const path = await kiosksProfile(version, {
      rollout: { stages: ["20%", "50%", "100%"], haltAt: "100%" },
    });
    const { profiles, uploads } = await loadProfiles([path]);
    for (const file of uploads) await api.upload(file);
    const { revision } = await api.apply({ profiles });
    Object.assign(acknowledged, { version, revision });
  }

  async function checkAcknowledged() {
    const { items } = await collect((page) => api.devices(page));
    expect(items.map(({ id }) => id)).toEqual(
      expect.arrayContaining([...fleet.twins.keys(), ...fleet.pcs.keys()]),
    );
    expect((await api.twin("first")).tags.counter ?? 0).toBeGreaterThanOrEqual(acknowledged.counter);
    if (acknowledged.revision > 0) await api.revision(acknowledged.revision);
    for (const id of acknowledged.jobs.slice(-NEW_DEVICES)) await api.job(id);
  }

  let interruptedRollouts = 0;
  for (let life = 0; life < KILLS; life++) {
    let killed = false;
    async function repeat(times: number, work: (id: string) => Promise<unknown>) {
      try {
        for (let n = 0; n < times && !killed; n++) await work(`${life}-${n}`);
      } catch (error) {
        // Only the kill may end it: a server that lives must not fail.
        if (!killed || error instanceof ApiError) throw error;
      }
    }

    const counter = acknowledged.counter;
    const work = Promise.all([
      repeat(life % KILLS_FOR_EACH_ROLLOUT === 0 ? 1 : 0, () => apply(`1.0.${life}.0`)),
      repeat(NEW_DEVICES, (id) => fleet.addTwin(`twin-${id}`).then(() => sleep(100))),
      repeat(NEW_DEVICES, (id) => fleet.enroll(`pc-${id}`)),
      repeat(NEW_DEVICES, async () =>
        acknowledged.jobs.push((await api.sendCommand("first", { type: "listLogs" })).id),
      ),
      repeat(1000, async () => {
        await api.patchTwin("first", { tags: { counter: acknowledged.counter + 1 } });
        acknowledged.counter++;
      }),
    ]);
    work.catch(() => {});

    // By the count of writes, so that a slow machine gets as far as a quick one.
    const writes = 1 + Math.floor(Math.random() * 60);
    await expect
      .poll(() => acknowledged.counter - counter, { timeout: 60_000, interval: 3 })
      .toBeGreaterThanOrEqual(writes);
    killed = true;
    const { stderr } = await fleet.server.stop("SIGKILL");
    expect(stderr).not.toContain('"level":"error"');
    await work;

    await fleet.restart();
    await checkAcknowledged();
    if (acknowledged.revision > 0 && (await api.rollout("kiosks")).state === "running") interruptedRollouts++;
  }
  expect(interruptedRollouts).toBeGreaterThan(0);

  // The last apply may have been cut off, so it is made again, as its user would.
  const last = `1.0.${KILLS - 1 - ((KILLS - 1) % KILLS_FOR_EACH_ROLLOUT)}.0`;
  if (acknowledged.version !== last) await apply(last);
  // A registration or enrollment that was stored and not acknowledged has no device behind it.
  const { items } = await collect((page) => api.devices(page));
  for (const { id } of items) if (!fleet.twins.has(id) && !fleet.pcs.has(id)) await api.removeDevice(id);
  // They have backed off for up to a minute.
  await Promise.all([...fleet.twins.values()].map((twin) => twin.start()));

  const devices = fleet.twins.size + fleet.pcs.size;
  expect(Math.min(fleet.twins.size - 1, fleet.pcs.size, acknowledged.jobs.length)).toBeGreaterThan(0);
  await until(() => api.summary()).toMatchObject({ devices, states: { compliant: devices } });
  await until(() => fleet.versions()).toEqual([last]);
  await until(() => api.rollout("kiosks")).toMatchObject({ state: "completed" });
  await until(async () => (await api.jobs({ state: "pending" })).items).toEqual([]);
  for (const id of acknowledged.jobs) await api.job(id);

  expect(await fleet.server.stop()).toMatchObject({ code: 0 });
  expect(inspectDatabase(fleet.server.data)).toEqual(SOUND);
});

test("SIGTERM finishes the request in hand, and leaves one whole file", async () => {
  const fleet = await lastingFleet();
  const { api, server } = fleet;
  for (const n of [1, 2, 3]) await Promise.all([fleet.addTwin(`twin-${n}`), fleet.enroll(`pc-${n}`)]);
  expect(await fleet.run("apply", await kiosksProfile("1.0.0.0"))).toMatchObject({ code: 0 });

  const headers = { authorization: `Bearer ${server.token}`, expect: "100-continue" };
  const inHand = request(`${server.api}/v1/devices`, { method: "POST", headers });
  await once(inHand, "continue");
  const stopped = server.stop("SIGTERM");
  await until(() => server.output.stderr).toContain("Stopping.");
  const [response] = await once(inHand.end(JSON.stringify({ id: "late" })), "response");
  expect(response.resume().statusCode).toBe(201);

  const { code, stderr } = await stopped;
  expect(code).toBe(0);
  expect(stderr).not.toContain('"level":"error"');
  expect(readdirSync(server.data).sort()).toEqual(["blobs", "ca.pem", "muster.db", "secrets", "uploads"]);

  await fleet.restart();
  await until(() => api.summary()).toMatchObject({ devices: 7, states: { compliant: 7 } });
  await until(() => fleet.versions()).toEqual(["1.0.0.0"]);
});

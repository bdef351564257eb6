import { collect, UnreachableError } from "@muster/client";
import { devices } from "@muster/fleet";
import { expect, test, vi } from "vitest";
import { failedItem, recordOf } from "../support/records.ts";
import { eventually, KIOSK, startFleet } from "./fleet.ts";

const kiosk = (version, rest = {}) => ({ name: "kiosks", apps: [{ name: "Acme.Kiosk", version }], ...rest });
const idsOf = ({ items }) => items.map(({ id }) => id);

async function csvOf(client, filter) {
  const chunks = [];
  for await (const chunk of client.devicesCsv(filter)) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

/** Two devices whose profiles disagree, one in order, and one that has never connected. */
async function troubledFleet() {
  const fleet = await startFleet();
  for (const id of ["Till-01", "Till-02"]) await fleet.add(id, { tags: { ring: "pilot" } });
  await fleet.add("Kiosk-01");
  await fleet.add("Kiosk-02", { offline: true });
  await fleet.apply(
    kiosk("1.0.0.0"),
    kiosk("2.0.0.0", { name: "pilot", target: { tags: { ring: "pilot" } } }),
  );
  await fleet.quiet();
  return fleet;
}

test("a cause leads to its devices, in the list and the export, and goes when they are in order", async () => {
  const { client, quiet } = await troubledFleet();

  const { items } = await client.failures();
  expect(items).toMatchObject([
    { kind: "app", key: KIOSK, state: "conflict", profiles: ["kiosks", "pilot"], devices: 2 },
  ]);
  const cause = items[0].id;
  expect(idsOf(await client.devices({ cause }))).toEqual(["Till-01", "Till-02"]);
  expect(idsOf(await client.devices({ cause, q: "LL-02" }))).toEqual(["Till-02"]);

  const lines = (await csvOf(client, { cause, tag: ["ring=pilot"] })).split("\r\n");
  expect(lines.map((line) => line.split(",", 3).join())).toEqual([
    '\uFEFF"id","channel","state"',
    '"Till-01","twin","conflict"',
    '"Till-02","twin","conflict"',
    "",
  ]);
  await expect(client.devices({ cause: "nonsense" })).rejects.toThrow("24 hex digits");
  await expect(csvOf(client, { stat: "failed" })).rejects.toThrow("unknown parameter");

  await client.removeProfile("pilot");
  await eventually(async () => expect((await client.failures()).items).toEqual([]));
  await quiet();
  expect(idsOf(await client.devices({ cause }))).toEqual([]);
});

test("an explanation tells a conflict, an offline device and one in order apart", async () => {
  const { client } = await troubledFleet();

  expect(await client.explanation("Till-01")).toMatchObject({
    state: "conflict",
    headline: "Its one item is in conflict.",
    profiles: [
      { name: "kiosks", revision: 1, because: "It targets all devices." },
      { name: "pilot", revision: 1, because: "It targets devices where the tag ring is pilot." },
    ],
    findings: [
      { key: KIOSK, advice: "Make the profiles kiosks, pilot agree, or give one a higher priority." },
    ],
  });

  const offline = await client.explanation("Kiosk-02");
  expect(offline).toMatchObject({
    headline: "Its one item is not in place yet, and the device is offline.",
    notes: ["It is offline, and has not been seen to connect."],
    findings: [{ desired: "1.0.0.0", why: "The device is offline, and gets the change when it connects." }],
  });
  expect(offline.lastSeenAt).toBeUndefined();
  expect(await client.job(offline.findings[0].jobId)).toMatchObject({ deviceId: "Kiosk-02", key: KIOSK });

  expect(await client.explanation("Kiosk-01")).toMatchObject({ state: "compliant", notes: [], findings: [] });
  await expect(client.explanation("nobody")).rejects.toThrow('there is no device "nobody"');
});

test("an explanation says where a device stands in a rollout", async () => {
  const fleet = await startFleet();
  for (const id of ["a", "b"]) await fleet.add(id);
  await fleet.apply(kiosk("1.0.0.0"));
  await fleet.quiet();
  const { profile } = await fleet.client.profile("kiosks");
  const rollout = { stages: [{ count: 1 }], approve: true };
  const apps = [{ ...profile.apps[0], startUp: "background" }];
  await fleet.client.apply({ profiles: [{ ...profile, apps, rollout }] });

  await eventually(async () => {
    const both = await Promise.all(["a", "b"].map(fleet.client.explanation));
    expect(both.flatMap(({ profiles }) => profiles).sort((a, b) => a.revision - b.revision)).toMatchObject([
      { revision: 1, rollout: "Revision 2 has not reached this device yet." },
      { revision: 2, rollout: "Revision 2 reached this device in stage 1." },
    ]);
  });
});

test("causes page, most devices first", async () => {
  const { client, store } = await startFleet();
  const reasons = ["one", "many", "many", "many", "two", "two", "another"];
  for (const [n, reason] of reasons.entries())
    await store.put(devices, `d${n}`, recordOf(`d${n}`, { items: [failedItem(reason)] }), undefined);

  const paged = await collect((page) => client.failures({ ...page, limit: 1 }));
  expect(paged.items.map((group) => group.devices)).toEqual([3, 2, 1, 1]);
  expect(paged).toEqual(await client.failures());
});

test("an export spans pages, and one that fails midway does not look whole", async () => {
  const { client, store } = await startFleet();
  const ids = Array.from({ length: 600 }, (_, n) => `d${n}`);
  await Promise.all(ids.map((id) => store.put(devices, id, recordOf(id), undefined)));
  expect((await csvOf(client, {})).match(/(?<=^")d\d+/gm)).toEqual(ids.sort());

  const query = store.query.bind(store);
  vi.spyOn(store, "query").mockImplementation((collection, page) =>
    page.after ? Promise.reject(new Error("the store is away")) : query(collection, page),
  );
  await expect(csvOf(client, {})).rejects.toThrow(UnreachableError);
});

test("compliance is sampled at the start and by the sweep, and ends with the present", async () => {
  const fleet = await startFleet();
  const devicesIn = async (range) =>
    (await fleet.client.summaryHistory(range)).samples.map(({ devices }) => devices);
  await eventually(async () => expect(await devicesIn("30d")).toEqual([0, 0]));

  await fleet.add("a");
  await fleet.skip(60_000);
  await fleet.add("b");
  expect(await devicesIn("1h")).toEqual([0, 1, 2]);
});

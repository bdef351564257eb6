// Search, causes, samples and the reindex, on a real store with no service running.
import { openDatabase } from "@muster/embedded";
import {
  causesOf,
  devices,
  findDevices,
  gatherCauses,
  isIndexed,
  listFailures,
  readTrend,
  reindexDevices,
  sampleCompliance,
  trends,
} from "@muster/fleet";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { failedItem, recordOf } from "../support/records.ts";
import { temporaryFolder } from "../support/temporary.ts";

/** The index as the first release wrote it. */
const released = {
  ...devices,
  index(record) {
    const { terms, tallies } = devices.index(record);
    const isOld = (term) => !/^(~|cause:|troubled$)/.test(term);
    return {
      terms: terms.filter(isOld),
      tallies: tallies.filter((tally) => isOld(tally) && !tally.startsWith("channel:")),
    };
  },
};

async function storeOf(records, collection = devices) {
  const { store, close } = await openDatabase({ dataDir: temporaryFolder() });
  onTestFinished(close);
  if (collection === devices) await reindexDevices({ store });
  await Promise.all(records.map((record) => store.put(collection, record.id, record, undefined)));
  return store;
}

const numbered = (count, rest = (_n) => ({})) =>
  Array.from({ length: count }, (_, n) => recordOf(`Kiosk-${String(n).padStart(4, "0")}`, rest(n)));
const failing = (...reasons) => ({ items: reasons.map((reason) => failedItem(reason)) });
const mdm = (name, enrollment = {}) => ({ channel: "mdm", mdm: { enrollment, facts: { name } } });

async function search(store, q, limit = 100) {
  const ids = [];
  let after: string | undefined;
  do {
    const page = await findDevices(store, { q }, { after, limit });
    ids.push(...page.records.map(({ id }) => id));
    after = page.after;
  } while (after !== undefined);
  return ids;
}

/** Gives how many documents the store's queries have returned since this call. */
function countReads(store) {
  const query = vi.spyOn(store, "query");
  return () => query.mock.settledResults.reduce((sum, { value }) => sum + value.length, 0);
}

describe("search", () => {
  test("finds every part of an id or a name in any letter case, and nothing else", async () => {
    const ids = ["A", "ab", "abcab", "bcabc", "aaaaa", "abc-bcd", "abcd", "100%_*?", "Lobby-Kiosk-0042.Oslo"];
    const store = await storeOf([
      ...ids.map((id) => recordOf(id)),
      recordOf("7F3E", mdm("Büro-PC")),
      recordOf("abcd-gone", { deletedAt: Date.now() }),
    ]);

    for (const id of ids) {
      for (let start = 0; start < id.length; start++) {
        for (let end = start + 1; end <= id.length; end++) {
          const part = id.slice(start, end).toUpperCase();
          const expected = [...ids, "7F3E\nBüro-PC"].filter((text) => text.toUpperCase().includes(part));
          expect(await search(store, part, 2), part).toEqual(
            expected.map((text) => text.split("\n")[0]).sort(),
          );
        }
      }
    }
    expect(await search(store, "BÜRO")).toEqual(["7F3E"]);
  });

  test("reads only its matches, and one too short for the index goes on in a next page", async () => {
    const store = await storeOf([...numbered(2400), recordOf("zz")]);
    const reads = countReads(store);
    expect(await search(store, "kiosk-2042")).toEqual(["Kiosk-2042"]);
    expect(reads()).toBe(1);

    expect(await findDevices(store, { q: "zz" }, { limit: 100 })).toEqual({
      records: [],
      after: expect.stringMatching(/^Kiosk-2/),
    });
    expect(await search(store, "zz")).toEqual(["zz"]);
  });
});

describe("causes", () => {
  const causeOf = (id, reason) => causesOf(recordOf(id, failing(reason)))[0].id;

  test.each([
    ["no room on Till+1.", "no room on till-22."],
    ["failed at 2026-01-02T03:04:05.678Z", "failed at 2026-01-02T03:09:00Z"],
    ["ActivityId 5f0c2a1e-0000-4000-8000-0123456789ab", "ActivityId 6A0C2A1E-0000-4000-8000-0123456789AB"],
    ["denied to S-1-5-21-11-22-1001", "denied to S-1-5-21-33-44-1002"],
    ["cannot open C:\\Users\\one\\a.appx", "cannot open C:\\Users\\another one\\a.appx"],
    ["only 1,024 bytes are free", "only 77 bytes are free"],
    ["the device took the command, but reads back 1", "the device took the command, but reads back x"],
  ])("%s is the same cause as %s", (one, other) => {
    expect(causeOf("Till+1", one)).toBe(causeOf("Till-22", other));
  });

  test.each([
    ["the install failed (0x80073CF9)", "the install failed (0x80073CF3)"],
    ["Replace answered 405", "Replace answered 500"],
    ["it needs 1.0.0.0", "it needs 2.0.0.0"],
  ])("%s is another cause than %s", (one, other) => {
    expect(causeOf("405", one)).not.toBe(causeOf("500", other));
  });

  test("groups have exact counts, and show no one device's details as everyone's", async () => {
    const store = await storeOf([
      ...numbered(3, (n) => failing(`only ${n} MB are free`)),
      recordOf("both", failing("only 9 MB are free", "it needs 5 MB")),
      recordOf("left", { ...failing("it needs 5 MB"), ...mdm("PC", { ended: { at: 1 } }) }),
    ]);
    expect(await listFailures(store)).toMatchObject([
      { reason: "only … MB are free", devices: 4 },
      { reason: "it needs 5 MB", devices: 1 },
    ]);
  });

  test("the sweep finds a cause behind thousands of other failures, which no request reads", async () => {
    const store = await storeOf(numbered(2600, (n) => failing(n === 2599 ? "rare" : "common")));
    const listed = async () => (await listFailures(store)).map(({ reason, devices }) => [reason, devices]);

    const reads = countReads(store);
    expect(await listed()).toEqual([["common", 2599]]);
    expect(reads()).toBe(250);

    expect([await gatherCauses({ store }), await gatherCauses({ store })]).toEqual([1, 1]);
    expect(await listed()).toEqual([
      ["common", 2599],
      ["rare", 1],
    ]);

    const { id, etag } = await store.get(devices, "Kiosk-2599");
    await store.put(devices, id, recordOf(id), etag);
    expect(await listed()).toEqual([["common", 2599]]);
  });
});

test("the reindex survives a crash and a racing writer, and search works meanwhile", async () => {
  const store = await storeOf(
    numbered(600, (n) => (n % 100 === 0 ? failing("broken") : {})),
    released,
  );
  expect(await listFailures(store)).toEqual([]);
  expect(await search(store, "0599")).toEqual(["Kiosk-0599"]);

  const put = store.put.bind(store);
  const disturbed = vi.spyOn(store, "put").mockImplementation(async (collection, id, value, etag) => {
    if (id === "Kiosk-0007") await put(collection, id, { ...value, revision: 2 }, etag);
    if (id === "Kiosk-0301") throw new Error("the disk is full");
    return put(collection, id, value, etag);
  });
  await expect(reindexDevices({ store })).rejects.toThrow("the disk is full");
  disturbed.mockRestore();
  expect(await isIndexed(store)).toBe(false);
  await store.get(devices, "Kiosk-0499");

  expect(await reindexDevices({ store })).toBe(350);
  expect(await reindexDevices({ store })).toBe(0);
  expect(await isIndexed(store)).toBe(true);
  expect(await search(store, "kiosk")).toHaveLength(600);
  expect(await listFailures(store)).toMatchObject([{ reason: "broken", devices: 6 }]);
  expect((await store.get(devices, "Kiosk-0007")).value.revision).toBe(2);
});

test("samples are one to a step, leave a gap for downtime, and do not pile up", async () => {
  const store = await storeOf([]);
  let time = Date.UTC(2026, 0, 1);
  const ports = { store, now: () => time };
  for (let round = 0; round < 150; round++, time += 30_000) await sampleCompliance(ports);
  expect((await store.get(trends, "trend-1h")).value.samples).toHaveLength(61);
  expect((await readTrend(ports, "7d")).samples.map((sample) => sample.time.slice(11, 16))).toEqual([
    "00:00",
    "01:00",
    "01:15",
  ]);

  time += 2 * 3_600_000;
  expect((await readTrend(ports, "1h")).samples).toHaveLength(1);
});

// How fast a rollout goes, by the hub's throttle and the fleet that the store counts.
import { openDatabase } from "@muster/embedded";
import { devices } from "@muster/fleet";
import { expect, onTestFinished, test } from "vitest";
import { readPace } from "../../services/planner/src/pace.ts";
import { recordOf } from "../support/records.ts";
import { temporaryFolder } from "../support/temporary.ts";

const paceOf = (twins, writesPerSecond) =>
  readPace({ store: { count: async () => [twins] }, hub: { writesPerSecond } });

test.each([
  { twins: 0, throttle: 50, pageSize: 50, secondsFor100: 16 },
  { twins: 7200, throttle: 50, pageSize: 16, secondsFor100: 50 },
  { twins: 108_000, throttle: 750, pageSize: 240, secondsFor100: 3.333 },
  { twins: 1000, throttle: 2500, pageSize: 256, secondsFor100: 0.321 },
])("$twins devices' hourly reports come off a throttle of $throttle", async (row) => {
  const pace = await paceOf(row.twins, row.throttle);
  expect([pace.pageSize, pace.pauseMs(100) / 1000]).toEqual([row.pageSize, row.secondsFor100]);
});

test("a hub that its fleet fills still gives a rollout a tenth of its throttle", async () => {
  expect((await paceOf(1_000_000, 50)).pauseMs(100)).toBe(160_000);
});

test("a hub without a throttle gets small pages and no pause", async () => {
  const pace = await paceOf(1_000_000, Infinity);
  expect([pace.pageSize, pace.pauseMs(100)]).toEqual([16, 0]);
});

test("MDM devices and deleted ones send no hourly report", async () => {
  const { store, close } = await openDatabase({ dataDir: temporaryFolder() });
  onTestFinished(close);
  const kinds = [{}, { channel: "mdm", mdm: { enrollment: {}, facts: {} } }, { deletedAt: Date.now() }];
  const records = Array.from({ length: 360 * 3 }, (_, n) => recordOf(`device-${n}`, kinds[n % 3]));
  await Promise.all(records.map((record) => store.put(devices, record.id, record, undefined)));

  // 360 twin devices take 1.7 writes a second, which leaves one device's 8.
  expect((await readPace({ store, hub: { writesPerSecond: 9.7 } })).pauseMs(1)).toBe(1000);
});

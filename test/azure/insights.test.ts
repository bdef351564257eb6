import {
  devices,
  findDevices,
  gatherCauses,
  listFailures,
  readTrend,
  reindexDevices,
  sampleCompliance,
} from "@muster/fleet";
import { expect, onTestFinished, test } from "vitest";
import { cosmosStore } from "../../shared/azure/src/cosmos/store.ts";
import { failedItem, recordOf } from "../support/records.ts";
import { startCosmos } from "./servers/cosmos.ts";

test("on Cosmos, devices are reindexed, searched, grouped by cause and sampled", async () => {
  const cosmos = await startCosmos();
  onTestFinished(cosmos.close);
  const store = cosmosStore({
    connection: { kind: "string", connectionString: cosmos.connectionString },
    database: "muster",
  });
  onTestFinished(store.close);

  const unindexed = { ...devices, index: () => ({ terms: ["live"] }) };
  for (const id of ["Till#1", "Till#2", "Kiosk"]) {
    const items = id === "Kiosk" ? [] : [failedItem(`no room on ${id}`)];
    await store.put(unindexed, id, recordOf(id, { items }), undefined);
  }

  const ports = { store, now: Date.now };
  expect(await reindexDevices(ports)).toBe(3);
  expect(await gatherCauses(ports)).toBe(1);
  await sampleCompliance(ports);

  const groups = await listFailures(store);
  expect(groups).toMatchObject([{ reason: "no room on …", devices: 2 }]);
  const { records } = await findDevices(store, { q: "LL#2", cause: groups[0].id }, { limit: 10 });
  expect(records.map(({ id }) => id)).toEqual(["Till#2"]);
  expect((await readTrend(ports, "1h")).samples.map(({ states }) => states.failed)).toEqual([2, 2]);
});

// Times the fleet's read routes on a store of many devices: npx tsx test/bench/queries.ts [DEVICES]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openDatabase } from "@muster/embedded";
import { devices, findDevices, listFailures, reindexDevices } from "@muster/fleet";
import type { DeviceFilter } from "@muster/model";
import { failedItem, recordOf } from "../support/records.ts";

const RUNS = 9;
const BATCH = 1000;
const count = Number(process.argv[2] ?? 100_000);
const dataDir = mkdtempSync(join(tmpdir(), "muster-bench-"));
const { store, close } = await openDatabase({ dataDir });

function numbered(n: number) {
  const items = n % 20 === 0 ? [failedItem(`the install failed with error ${n % 7}`)] : [];
  return recordOf(`kiosk-${String(n).padStart(6, "0")}`, { items });
}

async function time(name: string, read: () => Promise<unknown>): Promise<void> {
  const times = [];
  for (let run = 0; run < RUNS; run++) {
    const start = performance.now();
    await read();
    times.push(performance.now() - start);
  }
  console.log(`${times.sort((a, b) => a - b)[RUNS >> 1]?.toFixed(1)} ms\t${name}`);
}

try {
  await reindexDevices({ store });
  for (let start = 0; start < count; start += BATCH) {
    const batch = Array.from({ length: Math.min(BATCH, count - start) }, (_, n) => numbered(start + n));
    await Promise.all(batch.map((record) => store.put(devices, record.id, record, undefined)));
  }

  const filters: DeviceFilter[] = [
    { state: "failed" },
    { cause: (await listFailures(store))[0]?.id },
    { q: "kiosk" },
    { q: "kiosk-000742" },
    { q: "742", state: "compliant" },
    { q: "zz" },
    { q: "no-kiosk" },
  ];
  for (const filter of filters)
    await time(JSON.stringify(filter), () => findDevices(store, filter, { limit: 100 }));
  await time("failures", () => listFailures(store));
} finally {
  await close();
  rmSync(dataDir, { recursive: true, force: true });
}

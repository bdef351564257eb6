import { Readable } from "node:stream";
import { findLog, keepLog } from "@muster/fleet";
import { sweep } from "@muster/sweep";
import { expect, test } from "vitest";
import { startFleet } from "./fleet.ts";

const DAY = 86_400_000;

async function start(retentionMs?: number, change = (ports) => ports) {
  const { ports: real } = await startFleet();
  const clock = { days: 0 };
  const ports = { ...real, now: () => Date.now() + clock.days * DAY };

  return {
    clock,
    uploads: ports.uploads,
    round: sweep(change(ports), retentionMs),
    keep: (id) =>
      keepLog(ports, { id, deviceId: "d", collector: "c", fileName: "f" }, Readable.from([Buffer.from("x")])),
    held: async (id) => [
      Boolean(await findLog(ports.store, id)),
      Boolean(await ports.packages.stat({ container: "logs", blob: `${id}.etl` })),
    ],
  };
}

test.each([
  [undefined, 30],
  [2 * DAY, 2],
])("with the retention %s, a log goes after %i days, and a newer one stays", async (retentionMs, days) => {
  const { clock, round, keep, held } = await start(retentionMs);
  await keep("old");

  clock.days = days - 0.1;
  await keep("new");
  await round();
  expect(await held("old")).toEqual([true, true]);

  clock.days = days + 0.1;
  await round();
  expect([await held("old"), await held("new")]).toEqual([
    [false, false],
    [true, true],
  ]);
});

test("a log whose blob cannot be deleted stays listed, holds up no other, and goes later", async () => {
  let failing = true;
  const { clock, round, keep, held } = await start(DAY, ({ packages, ...ports }) => {
    const remove = (name) =>
      failing && name.blob === "a.etl" ? Promise.reject(new Error("down")) : packages.delete(name);
    return { ...ports, packages: { ...packages, delete: remove } };
  });
  await keep("a");
  await keep("b");

  clock.days = 2;
  await round();
  expect([await held("a"), await held("b")]).toEqual([
    [true, true],
    [false, false],
  ]);

  [failing, clock.days] = [false, 3];
  await round();
  expect(await held("a")).toEqual([false, false]);
});

test("inboxes outlast any command and are then removed, page by page, but for those of other names", async () => {
  const { clock, round, uploads } = await start();
  const inboxes = Array.from({ length: 101 }, (_, index) => index.toString(16).padStart(32, "0"));
  await Promise.all([...inboxes, "backups"].map((name) => uploads.write(name, "0", Buffer.from("x"))));

  for (clock.days of [7.9, 7.9]) await round();
  expect(await uploads.inboxes(200)).toHaveLength(102);

  for (clock.days of [8.1, 8.1]) await round();
  expect(await uploads.inboxes(200)).toMatchObject([{ name: "backups" }]);
});

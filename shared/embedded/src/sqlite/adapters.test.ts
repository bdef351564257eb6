import { type Collection, ConflictError, done, type IndexEntry, TooLargeError } from "@muster/ports";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { temporaryFolder } from "../../../../test/support/temporary.ts";
import { backOff } from "./alarm.ts";
import { querySql } from "./document-table.ts";
import { openFile } from "./file.ts";
import { adaptersOn } from "./open.ts";
import { BUSY_DEVICES } from "./report-bursts.ts";
import { RowCache } from "./row-cache.ts";

const notes: Collection<IndexEntry & { text?: string }> = { name: "notes", format: 1, index: (note) => note };
const until = (check: () => unknown) => vi.waitFor(check, { timeout: 20_000, interval: 5 });
const range = (length: number) => Array.from({ length }, (_, i) => i);

function open(options = {}, dataDir = temporaryFolder()) {
  const db = openFile(dataDir);
  const database = adaptersOn(db, { redeliveryMs: 1, ...options });
  onTestFinished(() => database.close());
  const rows = (table: string) => db.prepare(`SELECT count(*) AS n FROM ${table}`).get().n;
  return { ...database, db, rows };
}

describe("a commit", () => {
  test("goes to a write-ahead log that is synced every time", () => {
    const { db } = open();
    const FULL = 2;
    expect(db.prepare("PRAGMA muster.journal_mode").get().journal_mode).toBe("wal");
    expect(db.prepare("PRAGMA muster.synchronous").get().synchronous).toBe(FULL);
  });

  test("serves all the writes of one turn, and writes a twin once", async () => {
    const { db, store, queues, hub } = open();
    await hub.createDevice("d");
    db.exec(`
      CREATE TEMP TABLE saves (n);
      CREATE TEMP TRIGGER saved AFTER UPDATE ON twins BEGIN INSERT INTO saves VALUES (new.version); END`);
    const exec = vi.fn((sql) => Object.getPrototypeOf(db).exec.call(db, sql));
    Object.defineProperty(db, "exec", { value: exec });

    const [twins] = await Promise.all([
      Promise.all(range(3).map((n) => hub.patchTwin("d", { tags: { n } }))),
      store.put(notes, "a", {}, undefined),
      queues.send("plan", { key: "a" }),
    ]);
    expect(twins.map(({ tags }) => tags.n)).toEqual([0, 1, 2]);
    expect(exec.mock.calls).toEqual([["BEGIN"], ["COMMIT"]]);
    expect(db.prepare("SELECT n FROM saves").all()).toEqual([{ n: 4 }]);
  });

  test("that finds the disk full rejects its whole group, and nobody sees any of it", async () => {
    const { db, store, queues, hub, changes } = open();
    const before = await store.put(notes, "a", { terms: ["old"], tallies: ["old"] }, undefined);
    await hub.createDevice("d");
    const onDesired = vi.fn();
    const device = await hub.connect("d", { onDesired, onMethod: vi.fn(), onClose: vi.fn() });
    const twin = await hub.getTwin("d");
    const onMessage = vi.fn(async () => done);
    const versions = [];
    queues.consume("plan", (messages) => messages.map(onMessage));
    changes.consume(async (events) => void versions.push(...events.map(({ body }) => body.version ?? 0)));

    db.exec("PRAGMA muster.max_page_count = 1");
    const writes = Promise.allSettled([
      store.put(notes, "a", { terms: ["new"], tallies: ["new"] }, before.etag),
      // This lost only to a write that never came true.
      store.put(notes, "a", {}, before.etag),
      store.put(notes, "large", { text: "x".repeat(100_000) }, undefined),
      queues.send("plan", { key: "a" }),
      hub.patchTwin("d", { properties: { desired: { a: 1 } } }),
      device.report({ a: 1 }),
      hub.createDevice("e"),
    ]);
    const reads = Promise.all([
      store.get(notes, "a"),
      hub.getTwin("d"),
      device.getTwin(),
      hub.deviceKey("e"),
    ]);

    for (const result of await writes) expect(result.reason.message).toMatch(/muster\.db: .*disk is full/);
    expect(await reads).toEqual([
      before,
      twin,
      { desired: { $version: 1 }, reported: { $version: 1 } },
      undefined,
    ]);

    db.exec("PRAGMA muster.max_page_count = 100000");
    await store.put(notes, "a", { terms: ["old"], tallies: ["old", "more"] }, before.etag);
    await hub.patchTwin("d", { tags: { b: 1 } }, { etag: twin.etag });
    await until(() => expect(versions).toEqual([1, 0, 2]));
    expect(await store.count(notes, ["old", "new", "more"])).toEqual([1, 0, 1]);
    expect(await store.query(notes, { terms: ["new"], limit: 9 })).toEqual([]);
    expect((await queues.depths()).plan.waiting).toBe(0);
    expect(onMessage).not.toHaveBeenCalled();
    expect(onDesired).not.toHaveBeenCalled();
  });

  test("that loses a settlement has that message delivered again, and not those still in hand", async () => {
    const { db, store, queues } = open();
    await Promise.all([
      queues.send("plan", { key: "slow", revision: 0 }),
      ...[1, 2].map((revision) => queues.send("plan", { key: "a", revision })),
    ]);
    db.exec("PRAGMA muster.max_page_count = 1");

    const seen = [];
    const handle = async ({ key, revision }) => {
      seen.push(revision);
      if (key === "slow") await new Promise(() => {});
      if (seen.length === 2)
        store.put(notes, "large", { text: "x".repeat(100_000) }, undefined).catch(() => {});
      return done;
    };
    queues.consume("plan", (messages) => messages.map(handle));

    await until(async () => expect((await queues.depths()).plan.waiting).toBe(1));
    expect(seen).toEqual([0, 1, 1, 2]);
  });
});

describe("the store", () => {
  test("refuses bad ids and terms without harm to the group", async () => {
    const { store } = open();
    const results = await Promise.allSettled([
      store.put(notes, "a", {}, undefined),
      store.put(notes, "a", {}, undefined),
      store.put(notes, "b", { terms: ["t".repeat(257)] }, undefined),
      ...["", "é", "a\0b", "x".repeat(201)].map((id) => store.put(notes, id, {}, undefined)),
    ]);

    const errors = results.map(({ reason }) => reason?.constructor);
    expect(errors).toEqual([undefined, ConflictError, TooLargeError, ...Array(4).fill(RangeError)]);
    expect(await store.get(notes, "a\0b")).toBeUndefined();
    expect(await store.query(notes, { terms: [], limit: 9 })).toMatchObject([{ id: "a" }]);
  });

  test("deletes expired documents with their index, also after a restart", async () => {
    const dataDir = temporaryFolder();
    const first = open({}, dataDir);
    const note = (expiresAt: number) => ({ terms: ["t"], tallies: ["t"], expiresAt });
    await Promise.all([
      ...range(1200).map((n) => first.store.put(notes, `${n}`, note(1), undefined)),
      first.store.put(notes, "kept", note(Date.now() + 3_600_000), undefined),
      first.close(),
    ]);

    const { store, rows } = open({}, dataDir);
    await until(() => expect(rows("documents")).toBe(1));
    await store.put(notes, "soon", note(Date.now() + 20), undefined);
    await until(async () => expect(await store.get(notes, "soon")).toBeUndefined());
    expect(await store.count(notes, ["t"])).toEqual([1]);
    expect(rows("terms")).toBe(1);
  });

  test.each([0, 1, 3])("answers a query of %i terms from indexes, without sorting", (terms) => {
    const { db } = open();
    for (const descending of [false, true]) {
      const plan = db.prepare(`EXPLAIN QUERY PLAN ${querySql(terms, descending)}`).all();
      const steps = plan.map(({ detail }) => detail).join("\n");
      expect(steps).toMatch(terms ? /collection=\? AND term=\? AND id[<>]\?/ : /collection=\? AND id[<>]\?/);
      expect(steps).not.toMatch(/SCAN|TEMP B-TREE/);
    }
  });

  test("keeps the rows in use cached, and drops the rest", () => {
    const cache = new RowCache<number>(10_000);
    for (const n of range(100)) {
      cache.set(`${n}`, { row: n, weight: 1000 });
      expect(cache.get("0")).toBe(0);
    }
    expect(range(90).filter((n) => cache.get(`${n}`) !== undefined)).toEqual([0]);
  });
});

describe("a queue", () => {
  test("hands out a long backlog in bounded batches, past a crowded key, and deletes it", async () => {
    const { queues, rows } = open();
    const keys = [...Array(600).fill("crowded"), ...range(1500).map(String)];
    await Promise.all(keys.map((key) => queues.send("plan", { key })));

    const sizes = [];
    queues.consume("plan", (messages) => {
      sizes.push(messages.length);
      return messages.map(({ key }) => (key === "crowded" ? new Promise(() => {}) : Promise.resolve(done)));
    });
    await until(() => expect(rows("messages")).toBe(600));
    expect(sizes).toEqual([512, 511, 478]);
  });

  test("holds back only the key that was rejected, for longer each time", async () => {
    const { queues } = open({ redeliveryMs: 3_600_000 });
    const seen = [];
    const handle = async ({ key }) => {
      seen.push(key);
      if (key === "bad") throw new Error("no");
      return done;
    };
    queues.consume("plan", (messages) => messages.map(handle));
    for (const key of ["bad", "bad", "good", "good"]) await queues.send("plan", { key });

    await until(() => expect(seen).toEqual(["bad", "good", "good"]));
    expect([1, 2, 3, 9, 5000].map((n) => backOff(500, n))).toEqual([500, 1000, 2000, 60_000, 60_000]);
  });

  test.each([
    ["throws", () => JSON.parse("{"), /JSON/],
    ["returns too few promises", () => [], /gave no outcome/],
  ])("counts a handler that %s as rejecting", async (_, handler, reason) => {
    const { queues } = open({ redeliveryMs: 0 });
    await queues.send("plan", { key: "a" });
    queues.consume("plan", handler);

    await until(async () => expect((await queues.depths()).plan).toEqual({ waiting: 0, deadLetters: 1 }));
    const [letter] = await queues.deadLetters("plan", 9);
    expect(letter).toMatchObject({ deliveries: 10, reason: expect.stringMatching(reason) });
    expect(await queues.replay("apps", letter.id)).toBe(false);
    expect(await Promise.all([1, 2].map(() => queues.discard("plan", letter.id)))).toEqual([true, false]);
  });

  test("refuses a key that Service Bus would", async () => {
    await expect(open().queues.send("plan", { key: "k".repeat(129) })).rejects.toThrow(TooLargeError);
  });
});

test("the change stream hands out a long backlog in bounded batches, in order, and deletes it", async () => {
  const { hub, changes, rows } = open();
  await hub.createDevice("d");
  await Promise.all(range(10_000).map((n) => hub.patchTwin("d", { tags: { n } })));

  const batches = [];
  changes.consume(async (events) => void batches.push(events.map(({ body }) => body.version - 1)));
  await until(() => expect(rows("changes")).toBe(0));
  expect(batches.flat()).toEqual(range(10_001));
  expect(Math.max(...batches.map(({ length }) => length))).toBeLessThan(8000);
});

describe("reports that the change stream holds back", () => {
  /** Enough devices report for the last to be held, and a later tag overtakes it. Time stands still. */
  async function held(dataDir: string) {
    const database = open({}, dataDir);
    const { hub, changes } = database;
    const listener = { onDesired() {}, onClose() {}, onMethod: async () => ({ status: 200, payload: null }) };
    await Promise.all(
      range(BUSY_DEVICES).map(async (n) => {
        await hub.createDevice(`d${n}`);
        await (await hub.connect(`d${n}`, listener)).report({ n });
      }),
    );
    await hub.patchTwin("d0", { tags: { a: 1 } });

    const clock = vi.spyOn(performance, "now").mockReturnValue(0);
    onTestFinished(() => clock.mockRestore());
    const events = [];
    const consumer = changes.consume(async (batch) => void events.push(...batch));
    await until(() => expect(events.at(-1)?.body.tags).toEqual({ a: 1 }));
    expect(reportsIn(events)).toEqual(range(BUSY_DEVICES - 1));
    return { ...database, events, consumer, clock };
  }
  const reportsIn = (events) => events.flatMap(({ body }) => body.properties?.reported?.n ?? []);

  test("go out with no further write, and are then deleted", async () => {
    const { events, clock, rows } = await held(temporaryFolder());
    clock.mockRestore();
    await until(() => expect(rows("changes")).toBe(0));
    expect(reportsIn(events)).toEqual(range(BUSY_DEVICES));
  });

  test("go to a consumer that closes", async () => {
    const { events, consumer, rows } = await held(temporaryFolder());
    await consumer.close();
    expect(reportsIn(events)).toEqual(range(BUSY_DEVICES));
    expect(rows("changes")).toBe(0);
  });

  test("come again after a restart, though later events were handled", async () => {
    const dataDir = temporaryFolder();
    const { clock, close } = await held(dataDir);
    await close();
    clock.mockRestore();

    const events = [];
    open({}, dataDir).changes.consume(async (batch) => void events.push(...batch));
    await until(() => expect(reportsIn(events)).toEqual(range(BUSY_DEVICES)));
  });
});

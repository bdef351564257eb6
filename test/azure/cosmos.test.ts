import { randomUUID } from "node:crypto";
import { CosmosClient } from "@azure/cosmos";
import { ConflictError, MAX_DOCUMENT_BYTES, ThrottledError, TooLargeError } from "@muster/ports";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { cosmosStore } from "../../shared/azure/src/cosmos/store.ts";
import { refusal, startCosmos } from "./servers/cosmos.ts";

const NOW = 1_800_000_000_000;
const ids = (documents) => documents.map(({ id }) => id);

function open(connectionString: string, database = "muster") {
  const opened = cosmosStore({ connection: { kind: "string", connectionString }, database, now: () => NOW });
  onTestFinished(opened.close);
  return opened;
}

async function another(options = {}) {
  const server = await startCosmos(options);
  onTestFinished(server.close);
  return server;
}

let cosmos: Awaited<ReturnType<typeof startCosmos>>;
let store: ReturnType<typeof open>;
let notes: { name: string; format: number; index(note): object };

beforeAll(async () => {
  cosmos = await startCosmos();
});
afterAll(() => cosmos.close());
beforeEach(async () => {
  cosmos.inject();
  cosmos.requests.length = 0;
  notes = { name: randomUUID(), format: 1, index: (note) => note };
  await cosmos.createContainer(notes.name);
  store = open(cosmos.connectionString);
});

const create = (id, note = {}) => store.put(notes, id, note, undefined);
const sent = (kind) => cosmos.requests.filter((request) => request.kind === kind);
const container = () =>
  new CosmosClient({
    connectionString: cosmos.connectionString,
    connectionPolicy: { enableEndpointDiscovery: false },
  })
    .database("muster")
    .container(notes.name);

function refuse(kind, times, reply) {
  let left = times;
  cosmos.inject((request, proceed) => (request.kind === kind && left-- > 0 ? reply : proceed()));
}

async function createMany(length) {
  const all = Array.from({ length }, (_, i) => `n${100 + i}`);
  await Promise.all(all.map((id, dueAt) => create(id, { tallies: ["t"], dueAt })));
  return all;
}

describe("documents", () => {
  test("numbers and lone surrogates come back as they were, in values and in terms", async () => {
    const note = { terms: ["\ud800"], tallies: ["\udc00"], numbers: [2 ** 63, 5e-324, 0.1 + 0.2] };
    const created = await create("a", note);

    expect(await store.query(notes, { terms: ["\ud800"], limit: 9 })).toEqual([created]);
    expect(await store.count(notes, ["\udc00", "\ud800", "\\udc00"])).toEqual([1, 0, 0]);
  });

  test("a document within the limit fits, however much of it needs escaping", async () => {
    const created = await create("a", { text: '"'.repeat(MAX_DOCUMENT_BYTES / 2 - 10) });
    expect(await store.get(notes, "a")).toEqual(created);
  });

  test("an expiry becomes a ttl that ends after it, and goes when the expiry does", async () => {
    const { etag } = await create("a", { expiresAt: NOW + 3_600_500 });
    await create("past", { expiresAt: 0 });
    await create("distant", { expiresAt: Number.MAX_SAFE_INTEGER });
    await store.put(notes, "a", {}, etag);

    expect(sent("write").map(({ body }) => JSON.parse(body).ttl)).toEqual([3661, 60, undefined, undefined]);
  });

  test("an empty or wildcard etag matches nothing", async () => {
    const created = await create("a");
    for (const etag of ["", "*"]) {
      await expect(store.put(notes, "a", { text: "new" }, etag)).rejects.toThrow(ConflictError);
      await expect(store.delete(notes, "a", etag)).rejects.toThrow(ConflictError);
    }
    expect(await store.get(notes, "a")).toEqual(created);
  });

  test("an id that cannot be one is absent, and cannot be written", async () => {
    for (const id of ["", "é", "x".repeat(201)]) {
      expect(await store.get(notes, id)).toBeUndefined();
      await expect(create(id)).rejects.toThrow(RangeError);
    }
  });

  test("someone else's document is named", async () => {
    await container().items.create({ id: "stray" });
    await expect(store.get(notes, "stray")).rejects.toThrow(/"stray" of .* was not written by Muster/);
  });
});

describe("pages", () => {
  test("a query runs past the size of a page, across partitions", async () => {
    const all = await createMany(230);
    expect(ids(await store.query(notes, { terms: [], limit: 225 }))).toEqual(all.slice(0, 225));
    expect(sent("query").some(({ headers }) => headers["x-ms-continuation"])).toBe(true);
  });

  test.each([["0"], ["1"], ["0", "1"]].map((ranges) => [ranges]))(
    "short and empty pages of partitions %j end nothing",
    async (ranges) => {
      const all = await createMany(12);
      // Two empty pages come before each page of two documents.
      cosmos.inject(({ kind, headers }, proceed) => {
        if (kind !== "query" || !ranges.includes(headers["x-ms-documentdb-partitionkeyrangeid"]))
          return proceed();

        const [, waits, token] = /^(\.*)(.*)$/.exec(headers["x-ms-continuation"] ?? "");
        if (waits.length < 2) {
          return {
            status: 200,
            headers: { "x-ms-continuation": `.${waits}${token}` },
            body: { Documents: [] },
          };
        }
        Object.assign(headers, { "x-ms-continuation": token, "x-ms-max-item-count": "2" });
        return proceed();
      });

      expect(ids(await store.query(notes, { terms: [], limit: 10 }))).toEqual(all.slice(0, 10));
      expect(ids(await store.query(notes, { terms: [], descending: true, limit: 20 }))).toEqual(
        all.toReversed(),
      );
      expect(ids(await store.due(notes, 8, 20))).toEqual(all.slice(0, 9));
      expect(await store.count(notes, ["t", "none"])).toEqual([12, 0]);
    },
  );

  test("a count that a partition gives in parts is their sum", async () => {
    cosmos.inject(({ kind, headers }, proceed) => {
      if (kind !== "query") return proceed();
      const page = Number(headers["x-ms-continuation"] ?? 0);
      const Documents = [[[{ item: 5 }]], [], [], [[{ item: 2 }]], []][page];
      return {
        status: 200,
        headers: page < 4 ? { "x-ms-continuation": `${page + 1}` } : {},
        body: { Documents },
      };
    });
    expect(await store.count(notes, ["t"])).toEqual([14]);
  });

  test("a partition that fails midway fails the call, and does not shorten its answer", async () => {
    await createMany(12);
    cosmos.inject(({ kind, headers }, proceed) => {
      if (kind !== "query" || headers["x-ms-documentdb-partitionkeyrangeid"] !== "1") return proceed();
      if (headers["x-ms-continuation"]) return refusal(429, "Busy", { "x-ms-retry-after-ms": "1" });
      return { status: 200, headers: { "x-ms-continuation": "more" }, body: { Documents: [] } };
    });

    await expect(store.query(notes, { terms: [], limit: 20 })).rejects.toThrow(ThrottledError);
    await expect(store.count(notes, ["t"])).rejects.toThrow(ThrottledError);
  });

  test("a query that meets a split starts again on the new partitions", async () => {
    const all = await createMany(12);
    const parent = { id: "parent", minInclusive: "", maxExclusive: "FF", parents: [] };
    let stale = 0;
    cosmos.inject(({ path, headers }, proceed) => {
      if (path.endsWith("/pkranges") && stale-- > 0)
        return { status: 200, body: { PartitionKeyRanges: [parent] } };
      const gone = headers["x-ms-documentdb-partitionkeyrangeid"] === parent.id;
      return gone ? refusal(410, "Gone", { "x-ms-substatus": "1002" }) : proceed();
    });

    stale = 1;
    expect(ids(await store.query(notes, { terms: [], limit: 20 }))).toEqual(all);
    stale = 1;
    expect(await open(cosmos.connectionString).count(notes, ["t"])).toEqual([12]);
    stale = 99;
    await expect(open(cosmos.connectionString).due(notes, 9, 9)).rejects.toThrow(ThrottledError);
  });

  test("queries share one list of the partitions", async () => {
    await store.due(notes, 9, 9);
    await store.count(notes, ["t", "u"]);
    expect(sent("metadata").filter(({ path }) => path.endsWith("/pkranges"))).toHaveLength(1);
  });

  test("counts share their queries, but none that began before a write", async () => {
    let release: () => void;
    const held = new Promise<void>((resolve) => {
      release = resolve;
    });
    let answered = 0;
    cosmos.inject(async ({ kind }, proceed) => {
      const reply = await proceed();
      if (kind === "query" && ++answered <= 2) await held;
      return reply;
    });

    const before = store.count(notes, ["t"]);
    await expect.poll(() => answered).toBe(2);
    await create("a", { tallies: ["t"] });
    const after = Array.from({ length: 20 }, () => store.count(notes, ["t"]));
    release();

    expect(await before).toEqual([0]);
    expect((await Promise.all(after)).flat()).toEqual(Array(20).fill(1));
    expect(answered).toBe(4);
  });
});

describe("refusals", () => {
  test.each([429, 449])("a passing %i is retried, and a lasting one is a pause", async (status) => {
    const busy = refusal(status, "Busy", { "x-ms-retry-after-ms": "7" });
    refuse("write", 2, busy);
    await create("a");

    refuse("write", 99, busy);
    await expect(create("b")).rejects.toMatchObject({ name: "ThrottledError", retryAfterMs: 7 });
    expect(sent("write")).toHaveLength(3 + 4);
    expect(ids(await store.query(notes, { terms: [], limit: 9 }))).toEqual(["a"]);
  });

  test.each(["metadata", "plan", "query"])("a throttled %s request is a pause too", async (kind) => {
    await store.get(notes, "a");
    refuse(kind, 99, refusal(429, "Busy", { "x-ms-retry-after-ms": "1" }));
    await expect(store.due(notes, 1, 9)).rejects.toThrow(ThrottledError);
    await expect(store.count(notes, ["t"])).rejects.toThrow(ThrottledError);

    cosmos.inject();
    expect(await store.due(notes, 1, 9)).toEqual([]);
    expect(await store.count(notes, ["t"])).toEqual([0]);
  });

  test("a document whose terms carry it past Azure's limit is too large", async () => {
    const terms = Array.from({ length: 9000 }, (_, i) => `${i}`.padEnd(256));
    const wordy = { ...notes, index: () => ({ terms }) };

    await expect(store.put(wordy, "a", {}, undefined)).rejects.toThrow(TooLargeError);
    expect(sent("write")).toHaveLength(1);
  });

  test("a write whose outcome is unknown is not repeated, and is neither a conflict nor a pause", async () => {
    refuse("write", 1, refusal(503, "Service is currently unavailable"));
    await expect(create("a")).rejects.toMatchObject({ name: "Error", message: expect.stringMatching(/503/) });
    expect(sent("write")).toHaveLength(1);
  });

  test("a container that has gone is not an absent document, nor a conflict", async () => {
    const { etag } = await create("a");
    await cosmos.deleteContainer(notes.name);

    for (const one of [store, open(cosmos.connectionString), open(cosmos.connectionString, "other")]) {
      for (const call of [
        () => one.get(notes, "a"),
        () => one.put(notes, "a", {}, etag),
        () => one.put(notes, "b", {}, undefined),
        () => one.delete(notes, "a", etag),
        () => one.query(notes, { terms: [], limit: 9 }),
        () => one.count(notes, ["t"]),
      ]) {
        await expect(call()).rejects.toThrow(/container .* does not exist/);
      }
    }
  });
});

describe("the account", () => {
  test("every request for documents asks for strong consistency, at the address given", async () => {
    await store.check();
    await create("a");
    await store.count(notes, ["t"]);

    for (const { headers } of ["read", "write", "query"].map((kind) => sent(kind)[0])) {
      expect(headers).toMatchObject({ "x-ms-consistency-level": "Strong", host: new URL(cosmos.url).host });
      expect(headers).not.toHaveProperty("x-ms-session-token");
    }
  });

  test("an identity works as a key does", async () => {
    const { url: endpoint, credential, database } = await another({ identity: true });
    const store = cosmosStore({ connection: { kind: "identity", endpoint, credential }, database });
    onTestFinished(store.close);
    const jobs = { ...notes, name: "jobs" };

    await store.check();
    const created = await store.put(jobs, "a", {}, undefined);
    expect(await store.query(jobs, { terms: [], limit: 9 })).toEqual([created]);
  });

  test("the check names a weaker consistency, a missing database, a wrong key and an outage", async () => {
    const weak = await another({ consistency: "Session" });
    await expect(open(weak.connectionString).check()).rejects.toThrow(/has Session consistency/);
    await expect(open(cosmos.connectionString, "other").check()).rejects.toThrow(
      /database other does not exist/,
    );
    await expect(open(`AccountEndpoint=${cosmos.url};AccountKey=d3Jvbmc=`).check()).rejects.toThrow(
      /refused access/,
    );

    await weak.close();
    await expect(open(weak.connectionString).check()).rejects.toThrow(/could not be reached/);
  });

  test.each([
    [undefined, /muster\/jobs does not exist/],
    [{ partitionKey: { paths: ["/kind"], version: 2 } }, /partition key \/id/],
    [{ partitionKey: { paths: ["/id"] } }, /large partition keys/],
    [{ defaultTtl: 3600 }, /time to live/],
    [{ indexingPolicy: { includedPaths: [{ path: "/terms/[]/?" }] } }, /index \/tallies/],
  ])("the check refuses the container %j", async (changes, message) => {
    const server = await another();
    await server.deleteContainer("jobs");
    if (changes) await server.createContainer("jobs", changes);

    await expect(open(server.connectionString).check()).rejects.toThrow(message);
  });

  test("a malformed connection string is refused without being quoted", () => {
    expect(() => open("AccountEndpoint=nowhere;AccountKey=c2VjcmV0")).toThrow(
      /^A Cosmos DB connection string has the form [^2]*$/,
    );
  });

  test("the test server refuses what Azure would", async () => {
    const { items } = container();
    const unindexed = "SELECT TOP 1 * FROM c WHERE c.format = 1 ORDER BY c.id ASC";

    await expect(items.create({ id: "a?b" })).rejects.toThrow(/id is not valid/);
    await expect(items.create({ id: "a", ttl: 0 })).rejects.toThrow(/ttl is not valid/);
    await expect(items.create({ id: "a", text: "\ud800" })).rejects.toThrow(/lone surrogate/);
    await expect(items.query(unindexed).fetchAll()).rejects.toThrow(/\/format\/\?, which is not indexed/);
  });
});

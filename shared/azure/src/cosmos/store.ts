import type { Container, SqlQuerySpec } from "@azure/cosmos";
import { manifests } from "@muster/fleet";
import { type Collection, ConflictError, type Store, type Stored } from "@muster/ports";
import { z } from "zod";
import type { Connection } from "../connection.ts";
import { openAccount } from "./account.ts";
import { asConflict, isAbsent, missing, Status } from "./failures.ts";
import { freshReads } from "./fresh-reads.ts";
import { encodeId, isDocumentId } from "./ids.ts";
import { itemOf, placeOf, storedOf } from "./items.ts";
import { countQuery, dueQuery, pageQuery } from "./queries.ts";

const CONCURRENT_COUNTS = 8;
const CONCURRENT_PARTITIONS = 8;
/** Every partition sends a first page, and most of it goes unused when there are many. */
const MAX_PAGE_ITEMS = 100;

const Counted = z.tuple([z.number()]);

export interface CosmosStoreOptions {
  connection: Connection;
  database: string;
  now?: () => number;
}

export interface CosmosStore extends Store {
  check(): Promise<void>;
  close(): Promise<void>;
}

export function cosmosStore({ connection, database, now = Date.now }: CosmosStoreOptions): CosmosStore {
  const account = openAccount(connection, database, now);
  const countOnce = freshReads<number>(CONCURRENT_COUNTS);

  /** Follows continuations to the end: a page may be short or empty, and still not be the last. */
  async function select(name: string, query: SqlQuerySpec, maxItemCount: number): Promise<unknown[]> {
    // The gateway cannot sort or count across partitions. Without a plan, the SDK first tries and fails.
    const options = { maxItemCount, forceQueryPlan: true, maxDegreeOfParallelism: CONCURRENT_PARTITIONS };
    const found = await account.use(name, ({ items }) => items.query<unknown>(query, options).fetchAll());
    return found.resources;
  }

  async function documents<T>(collection: Collection<T>, query: SqlQuerySpec, limit: number) {
    if (limit === 0) return [];
    const items = await select(collection.name, query, Math.min(limit, MAX_PAGE_ITEMS));
    return Promise.all(items.map((item) => storedOf(collection, item)));
  }

  function write<R>(collection: { name: string }, id: string, call: (container: Container) => Promise<R>) {
    return account.use(collection.name, (container) =>
      call(container).catch((error: unknown) => {
        throw asConflict(error, placeOf(collection, id));
      }),
    );
  }

  async function get<T>(collection: Collection<T>, id: string): Promise<Stored<T> | undefined> {
    if (!isDocumentId(id)) return undefined;

    const key = encodeId(id);
    const read = await account.use(collection.name, (container) => container.item(key, key).read());
    if (isAbsent(read.statusCode, read.substatus)) return undefined;
    // The SDK returns every 404 of a read, and throws none.
    if (read.statusCode === Status.NotFound) throw missing(account.placeOf(collection.name));
    return storedOf(collection, read.resource);
  }

  return {
    get,

    async put(collection, id, value, etag) {
      const item = await itemOf(collection, id, value, now());
      const condition = etag === undefined ? undefined : ifMatch(collection, id, etag);
      const written = await write<{ etag: string }>(collection, id, (container) =>
        condition ? container.item(item.id, item.id).replace(item, condition) : container.items.create(item),
      );
      return { id, value, etag: written.etag };
    },

    async delete(collection, id, etag) {
      const key = encodeId(id);
      const condition = ifMatch(collection, id, etag);
      await write(collection, id, (container) => container.item(key, key).delete(condition));
    },

    query: async (collection, query) => documents(collection, pageQuery(query), query.limit),

    due: async (collection, until, limit) => documents(collection, dueQuery(until, limit), limit),

    count({ name }, tallies) {
      const count = async (tally: string) =>
        Counted.parse(await select(name, countQuery(tally), MAX_PAGE_ITEMS))[0];
      return Promise.all(tallies.map((tally) => countOnce(`${name}/${tally}`, () => count(tally))));
    },

    async check() {
      await account.checkLayout();
      await get(manifests, "check");
    },

    close: async () => account.close(),
  };
}

function ifMatch(collection: { name: string }, id: string, etag: string) {
  // No document has either etag, and Cosmos would take them to mean "whatever is there".
  if (etag === "" || etag === "*" || !isDocumentId(id)) {
    throw new ConflictError(`${placeOf(collection, id)} does not have the etag ${JSON.stringify(etag)}`);
  }
  return { accessCondition: { type: "IfMatch", condition: etag } };
}

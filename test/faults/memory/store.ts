import {
  type Collection,
  ConflictError,
  type IndexEntry,
  MAX_DOCUMENT_BYTES,
  NewerFormatError,
  type Query,
  type Store,
  type Stored,
  TooLargeError,
} from "@muster/ports";

interface Row {
  id: string;
  /** Parses on the first read. Later readers share the value. */
  read: ReturnType<typeof parsedOnce>;
  etag: string;
  format: number;
  index: IndexEntry;
}

/** Each call takes effect before it returns its promise. Documents go through JSON, as they do on disk. */
export class MemoryStore implements Store {
  readonly #collections = new Map<string, Map<string, Row>>();
  readonly #watchers = new Map<string, (read: Row["read"], id: string) => void>();
  #writes = 0;

  async get<T>(collection: Collection<T>, id: string): Promise<Stored<T> | undefined> {
    const row = this.#rows(collection).get(id);
    return row && opened(collection, row);
  }

  async put<T>(collection: Collection<T>, id: string, value: T, etag: string | undefined) {
    const json = JSON.stringify(value);
    if (Buffer.byteLength(json) > MAX_DOCUMENT_BYTES)
      throw new TooLargeError(`${collection.name}/${id} is larger than ${MAX_DOCUMENT_BYTES} bytes`);

    const row = { id, read: parsedOnce(json), etag: `${++this.#writes}`, format: collection.format };
    this.#matching(collection, id, etag).set(id, { ...row, index: collection.index(value) });
    this.#watchers.get(collection.name)?.(row.read, id);
    return { id, value, etag: row.etag };
  }

  async delete<T>(collection: Collection<T>, id: string, etag: string): Promise<void> {
    this.#matching(collection, id, etag).delete(id);
  }

  async query<T>(collection: Collection<T>, { terms, after, descending, limit }: Query) {
    const precedes = (a: string, b: string) => (descending ? a > b : a < b);
    return [...this.#rows(collection).values()]
      .filter(({ id }) => after === undefined || precedes(after, id))
      .filter(({ index }) => terms.every((term) => index.terms?.includes(term)))
      .sort((a, b) => (precedes(a.id, b.id) ? -1 : 1))
      .slice(0, limit)
      .map((row) => opened(collection, row));
  }

  async due<T>(collection: Collection<T>, until: number, limit: number) {
    const dueAt = ({ index }: Row) => index.dueAt ?? Infinity;
    return [...this.#rows(collection).values()]
      .filter((row) => dueAt(row) <= until)
      .sort((a, b) => dueAt(a) - dueAt(b))
      .slice(0, limit)
      .map((row) => opened(collection, row));
  }

  async count<T>(collection: Collection<T>, tallies: string[]): Promise<number[]> {
    const rows = [...this.#rows(collection).values()];
    return tallies.map((tally) => rows.filter(({ index }) => index.tallies?.includes(tally)).length);
  }

  /** Hears of each write to a collection as it happens. */
  watch<T>(collection: Collection<T>, hear: (value: T, id: string) => void): void {
    this.#watchers.set(collection.name, (read, id) => hear(read(), id));
  }

  /** A rival writes the document again as it is, so whoever has read it loses. */
  touch(collection: { name: string }, id: string): void {
    const row = this.#rows(collection).get(id);
    if (row) row.etag = `${++this.#writes}`;
  }

  #rows({ name }: { name: string }): Map<string, Row> {
    const rows = this.#collections.get(name) ?? new Map<string, Row>();
    this.#collections.set(name, rows);
    return rows;
  }

  #matching(collection: { name: string }, id: string, etag: string | undefined): Map<string, Row> {
    const rows = this.#rows(collection);
    if (rows.get(id)?.etag !== etag) throw new ConflictError(`${collection.name}/${id} has changed`);
    return rows;
  }
}

function parsedOnce(json: string) {
  let value: ReturnType<typeof JSON.parse>;
  return () => {
    value ??= JSON.parse(json);
    return value;
  };
}

function opened<T>({ name, format }: Collection<T>, row: Row): Stored<T> {
  if (row.format > format) throw new NewerFormatError(`${name}/${row.id} has format ${row.format}`);
  return { id: row.id, value: row.read(), etag: row.etag };
}

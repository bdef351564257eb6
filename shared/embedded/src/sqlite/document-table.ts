import type { Query, Stored } from "@muster/ports";
import type { StatementSyncInstance } from "@photostructure/sqlite";
import type { Sqlite } from "./file.ts";
import type { Weighed } from "./row-cache.ts";
import { rowLimit } from "./row-limit.ts";
import type { Table } from "./staged-rows.ts";

export interface Document<T = unknown> {
  collection: string;
  format: number;
  stored: Stored<T>;
  terms: string[];
  tallies: string[];
  dueAt: number | null;
  expiresAt: number | null;
  /** The value as JSON, kept only until it is saved. */
  text: string;
}

type DocumentRow = [
  format: number,
  etag: string,
  dueAt: number | null,
  expiresAt: number | null,
  terms: string,
  tallies: string,
  value: string,
];

export const DOCUMENT_ID = /^[ -~]{1,200}$/;
const AFTER_EVERY_ID = "\x7f";
const FEW_TERMS = 8;

export function documentKey(collection: string, id: string): string {
  return `${collection}\n${id}`;
}

/** The SQL of documents and their index. */
export class DocumentTable implements Table<Document> {
  readonly #db: Sqlite;
  readonly #sql;
  readonly #queries = new Map<string, StatementSyncInstance>();
  /** By collection, then tally: how far the saved documents have moved each counter. */
  readonly #tallyMoves = new Map<string, Map<string, number>>();

  constructor(db: Sqlite) {
    const prepare = (sql: string) => db.prepare(sql, { returnArrays: true });
    const one = "collection = ? AND id = ?";

    this.#db = db;
    this.#sql = {
      load: prepare(
        `SELECT format, etag, due_at, expires_at, terms, tallies, value FROM documents WHERE ${one}`,
      ),
      insert: prepare(`
        INSERT INTO documents (format, etag, value, terms, tallies, due_at, expires_at, collection, id)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`),
      update: prepare(`
        UPDATE documents SET format = ?, etag = ?, value = ?, terms = ?, tallies = ?, due_at = ?, expires_at = ?
        WHERE ${one}`),
      updateValue: prepare(`UPDATE documents SET format = ?, etag = ?, value = ? WHERE ${one}`),
      remove: prepare(`DELETE FROM documents WHERE ${one}`),
      addTerm: prepare("INSERT OR IGNORE INTO terms (collection, term, id) VALUES (?, ?, ?)"),
      removeTerm: prepare("DELETE FROM terms WHERE collection = ? AND term = ? AND id = ?"),
      moveTally: prepare(`
        INSERT INTO tallies (collection, tally, documents) VALUES (?, ?, ?)
        ON CONFLICT DO UPDATE SET documents = documents + excluded.documents`),
      dropTally: prepare("DELETE FROM tallies WHERE collection = ? AND tally = ? AND documents = 0"),
      tally: prepare("SELECT documents FROM tallies WHERE collection = ? AND tally = ?"),
      due: prepare(
        "SELECT id FROM documents WHERE collection = ? AND due_at <= ? ORDER BY due_at, id LIMIT ?",
      ),
      expired: prepare(
        "SELECT collection, id FROM documents WHERE expires_at <= ? ORDER BY expires_at LIMIT ?",
      ),
      nextExpiry: prepare("SELECT min(expires_at) FROM documents WHERE expires_at IS NOT NULL"),
    };
  }

  load(key: string): Weighed<Document> | undefined {
    const split = key.indexOf("\n");
    const collection = key.slice(0, split);
    const id = key.slice(split + 1);
    const found: DocumentRow | undefined = DOCUMENT_ID.test(id)
      ? this.#sql.load.get(collection, id)
      : undefined;
    if (!found) return undefined;

    const [format, etag, dueAt, expiresAt, terms, tallies, value] = found;
    const row: Document = {
      collection,
      format,
      stored: { id, value: JSON.parse(value), etag },
      terms: JSON.parse(terms),
      tallies: JSON.parse(tallies),
      dueAt,
      expiresAt,
      text: "",
    };
    return { row, weight: value.length };
  }

  save(_key: string, document: Document, before: Document | undefined): number {
    const { collection, format, stored, terms, tallies, dueAt, expiresAt, text } = document;
    const sameTerms = sameList(terms, before?.terms ?? []);
    const sameTallies = sameList(tallies, before?.tallies ?? []);

    if (sameTerms && sameTallies && dueAt === before?.dueAt && expiresAt === before.expiresAt) {
      this.#sql.updateValue.run(format, stored.etag, text, collection, stored.id);
    } else {
      const index = [JSON.stringify(terms), JSON.stringify(tallies), dueAt, expiresAt];
      const statement = before ? this.#sql.update : this.#sql.insert;
      statement.run(format, stored.etag, text, ...index, collection, stored.id);
    }
    if (!sameTerms) this.#moveTerms(collection, stored.id, before?.terms ?? [], terms);
    if (!sameTallies) this.#moveTallies(collection, before?.tallies ?? [], tallies);

    document.text = "";
    return text.length;
  }

  remove(_key: string, { collection, stored, terms, tallies }: Document): void {
    this.#sql.remove.run(collection, stored.id);
    this.#moveTerms(collection, stored.id, terms, []);
    this.#moveTallies(collection, tallies, []);
  }

  /** Writes each counter once for all the documents of a commit. */
  saveTallies(): void {
    for (const [collection, moves] of this.#tallyMoves) {
      for (const [tally, move] of moves) {
        if (move !== 0) this.#sql.moveTally.run(collection, JSON.stringify(tally), move);
        if (move < 0) this.#sql.dropTally.run(collection, JSON.stringify(tally));
      }
    }
  }

  forgetTallyMoves(): void {
    this.#tallyMoves.clear();
  }

  tally(collection: string, tally: string): number {
    const found: [number] | undefined = this.#sql.tally.get(collection, JSON.stringify(tally));
    return found?.[0] ?? 0;
  }

  idsMatching(collection: string, { terms, after, descending = false, limit }: Query): string[] {
    const sql = querySql(terms.length, descending);
    let statement = this.#queries.get(sql);
    if (!statement) {
      statement = this.#db.prepare(sql, { returnArrays: true });
      this.#queries.set(sql, statement);
    }

    const from = after ?? (descending ? AFTER_EVERY_ID : "");
    const encoded = terms.map((term) => JSON.stringify(term));
    const rows: [string][] = statement.all(collection, from, ...encoded, rowLimit(limit));
    return rows.map(([id]) => id);
  }

  idsDue(collection: string, until: number, limit: number): string[] {
    const rows: [string][] = this.#sql.due.all(collection, until, rowLimit(limit));
    return rows.map(([id]) => id);
  }

  keysExpired(now: number, limit: number): string[] {
    const rows: [string, string][] = this.#sql.expired.all(now, limit);
    return rows.map(([collection, id]) => documentKey(collection, id));
  }

  nextExpiry(): number | null {
    const [time]: [number | null] = this.#sql.nextExpiry.get();
    return time;
  }

  #moveTerms(collection: string, id: string, before: string[], after: string[]): void {
    for (const term of lacking(before, after)) this.#sql.removeTerm.run(collection, JSON.stringify(term), id);
    for (const term of lacking(after, before)) this.#sql.addTerm.run(collection, JSON.stringify(term), id);
  }

  #moveTallies(collection: string, before: string[], after: string[]): void {
    const moves = this.#tallyMoves.get(collection) ?? new Map<string, number>();
    this.#tallyMoves.set(collection, moves);

    for (const tally of new Set(before)) moves.set(tally, (moves.get(tally) ?? 0) - 1);
    for (const tally of new Set(after)) moves.set(tally, (moves.get(tally) ?? 0) + 1);
  }
}

/** Walks the first term's ids in order and probes for the others. Takes collection, id, terms and limit. */
export function querySql(terms: number, descending: boolean): string {
  const conditions = ["collection = ?", descending ? "id < ?" : "id > ?"];
  if (terms > 0) conditions.push("term = ?");
  for (let term = 1; term < terms; term++) {
    conditions.push(
      "(SELECT 1 FROM terms WHERE collection = walked.collection AND term = ? AND id = walked.id)",
    );
  }
  return `
    SELECT id FROM ${terms > 0 ? "terms" : "documents"} AS walked WHERE ${conditions.join(" AND ")}
    ORDER BY id ${descending ? "DESC" : "ASC"} LIMIT ?`;
}

/** The terms that `others` lacks. Most keep their place from write to write, and need no search. */
function lacking(terms: string[], others: string[]): string[] {
  const moved = terms.filter((term, index) => term !== others[index]);
  if (moved.length <= FEW_TERMS) return moved.filter((term) => !others.includes(term));

  const kept = new Set(others);
  return moved.filter((term) => !kept.has(term));
}

function sameList(a: string[], b: string[]): boolean {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}

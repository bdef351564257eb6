import { setImmediate as nextTurn } from "node:timers/promises";
import { type Log, messageOf, NoSpaceError } from "@muster/ports";
import { closeFile, lacksSpace, type Sqlite } from "./file.ts";

/** Something that holds writes in memory until the commit. None of these may call a handler or a device. */
export interface Participant {
  /** Runs inside the transaction. */
  write(): void;
  committed(): void;
  rolledBack(): void;
}

/**
 * Gives all the writes of one event-loop turn one transaction. It begins and ends in one synchronous step,
 * so SQL run anywhere else sees only what is durable.
 */
export class GroupCommit {
  readonly #db: Sqlite;
  readonly #log: Log;
  readonly #participants: Participant[] = [];
  #next: Promise<void> | undefined;
  #closed = false;

  constructor(db: Sqlite, log: Log) {
    this.#db = db;
    this.#log = log;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Participants write in the reverse order of joining, so one may add to those that it is built on. */
  join(participant: Participant): void {
    this.#participants.unshift(participant);
  }

  assertOpen(): void {
    if (this.#closed) throw new Error("The database is closed.");
  }

  /** Resolves when all that participants now hold is durable. Callers resume in the order they asked. */
  commit(): Promise<void> {
    if (!this.#next) {
      this.assertOpen();
      this.#next = nextTurn().then(() => this.#run());
      this.#next.catch((err: unknown) => this.#log.error({ err }, "A commit failed and was rolled back"));
    }
    return this.#next;
  }

  /** Resolves when the next commit is over, whichever way it went. */
  settled(): Promise<void> {
    return this.commit().catch(() => {});
  }

  /** Refuses new work, commits what is held, and releases the file. */
  async close(): Promise<void> {
    const last = this.settled();
    this.#closed = true;
    await last;
    // Readers that waited for that commit still need the file.
    await nextTurn();
    closeFile(this.#db);
  }

  #run(): void {
    this.#next = undefined;
    try {
      this.#db.exec("BEGIN");
      for (const participant of this.#participants) participant.write();
      this.#db.exec("COMMIT");
    } catch (cause) {
      for (const participant of this.#participants) participant.rolledBack();
      // After some errors SQLite has already rolled back.
      if (this.#db.isTransaction) this.#db.exec("ROLLBACK");
      const Failure = lacksSpace(cause) ? NoSpaceError : Error;
      throw new Failure(`Cannot write to ${this.#db.location("muster")}: ${messageOf(cause)}`, { cause });
    }
    for (const participant of this.#participants) participant.committed();
  }
}

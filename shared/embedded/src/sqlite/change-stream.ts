import type { ChangeHandler, ChangeStream, Consumer, Log } from "@muster/ports";
import { type Change, hubEventOf } from "../hub/events.ts";
import { Alarm, backOff } from "./alarm.ts";
import type { Sqlite } from "./file.ts";
import type { GroupCommit, Participant } from "./group-commit.ts";
import { type ChangeRow, QUIET_MS, ReportBursts } from "./report-bursts.ts";

const ROW_LENGTH = 128 * 1024;
// A read ends with the row that takes it past either of these.
const BATCH_EVENTS = 4096;
const BATCH_LENGTH = 4 * 1024 * 1024;

interface Reader {
  handler: ChangeHandler;
  inHand?: Promise<void>;
}

/** The hub's events, in one partition: one batch is out at a time, and consumers take turns. */
export class SqliteChangeStream implements ChangeStream, Participant {
  readonly #group: GroupCommit;
  readonly #log: Log;
  readonly #redeliveryMs: number;
  readonly #sql;
  readonly #readers = new Set<Reader>();
  readonly #retry = new Alarm(() => this.#resume());
  readonly #bursts = new ReportBursts();
  readonly #quiet = new Alarm(() => this.#wake());

  #appended: string[] = [];
  /** The batch that is in hand, or that was rejected and comes again. */
  #batch: Change[] = [];
  #lastRow: number;
  /** The last row that has been read, the last up to which all is handled, and the last gone from the disk. */
  #readRow = 0;
  #handledRow = 0;
  #deletedRow = 0;
  #busy = false;
  #woken = false;
  #failures = 0;
  #abandonBatch: (() => void) | undefined;

  constructor(db: Sqlite, group: GroupCommit, log: Log, redeliveryMs: number) {
    const prepare = (sql: string) => db.prepare(sql, { returnArrays: true });

    this.#group = group;
    this.#log = log;
    this.#redeliveryMs = redeliveryMs;
    this.#sql = {
      insert: prepare("INSERT INTO changes (sequence, events) VALUES (?, ?)"),
      next: prepare("SELECT sequence, events FROM changes WHERE sequence > ? ORDER BY sequence LIMIT 1"),
      remove: prepare("DELETE FROM changes WHERE sequence <= ?"),
    };
    this.#lastRow = prepare("SELECT coalesce(max(sequence), 0) FROM changes").get()[0];
    group.join(this);
  }

  /** Goes out with the commit of the write that it tells of. */
  append(change: Change): void {
    this.#appended.push(JSON.stringify(change));
    this.#bursts.expect(change[1]);
  }

  consume(handler: ChangeHandler): Consumer {
    this.#group.assertOpen();
    const reader: Reader = { handler };
    this.#readers.add(reader);
    this.#wake();

    return {
      close: async () => {
        const wasOpen = this.#readers.delete(reader);
        await reader.inHand;
        // Held events pin the checkpoint, so all that was handled since would come again after a restart.
        if (wasOpen && this.#readers.size === 0 && !this.#busy && !this.#group.closed)
          await this.#hand(reader, () => this.#bursts.releaseAll());
        if (this.#handledRow > this.#deletedRow && !this.#group.closed) await this.#group.settled();
      },
    };
  }

  stop(): void {
    this.#readers.clear();
    this.#retry.stop();
    this.#quiet.stop();
    this.#abandonBatch?.();
  }

  write(): void {
    if (this.#handledRow > this.#deletedRow) this.#sql.remove.run(this.#handledRow);

    let start = 0;
    let length = 0;
    for (const [index, event] of this.#appended.entries()) {
      length += event.length;
      if (length < ROW_LENGTH && index < this.#appended.length - 1) continue;

      this.#sql.insert.run(++this.#lastRow, `[${this.#appended.slice(start, index + 1).join(",")}]`);
      start = index + 1;
      length = 0;
    }
  }

  committed(): void {
    this.#deletedRow = this.#handledRow;
    if (this.#appended.length === 0) return;

    this.#appended = [];
    this.#wake();
  }

  rolledBack(): void {
    this.#appended = [];
  }

  #resume(): void {
    this.#busy = false;
    this.#wake();
  }

  /** Waits for the turn's end, so that whoever wrote a twin has noted that before ingest hears the echo. */
  #wake(): void {
    if (this.#woken || this.#busy || this.#readers.size === 0) return;

    this.#woken = true;
    setImmediate(() => {
      this.#woken = false;
      const [reader] = this.#readers;
      if (this.#busy || !reader) return;

      this.#readers.delete(reader);
      this.#readers.add(reader);
      void this.#hand(reader, () => this.#bursts.pass(this.#read(), performance.now()));
    });
  }

  #hand(reader: Reader, nextBatch: () => Change[]): Promise<void> {
    this.#busy = true;
    reader.inHand = new Promise((resolve) => {
      this.#abandonBatch = resolve;
      void this.#deliver(reader, nextBatch).then(resolve);
    });
    return reader.inHand;
  }

  async #deliver(reader: Reader, nextBatch: () => Change[]): Promise<void> {
    try {
      const readBefore = this.#readRow;
      if (this.#batch.length === 0) this.#batch = nextBatch();
      const handed = this.#batch.length > 0;
      if (handed) await reader.handler(this.#batch.map(hubEventOf));
      if (this.#group.closed) return;

      this.#batch = [];
      this.#failures = 0;
      this.#busy = false;
      this.#checkpoint();
      if (handed || this.#readRow > readBefore) this.#wake();
      else if (this.#handledRow < this.#readRow) this.#quiet.ringBy(Date.now() + QUIET_MS);
    } catch (err) {
      this.#log.warn({ err }, "A batch of hub events failed and will be delivered again");
      this.#retry.ringBy(Date.now() + backOff(this.#redeliveryMs, ++this.#failures));
    }
  }

  /** The next batch need not wait for it: if it is lost, events only come again. */
  #checkpoint(): void {
    const { firstRow } = this.#bursts;
    const handledRow = firstRow === undefined ? this.#readRow : firstRow - 1;
    if (handledRow <= this.#handledRow) return;

    this.#handledRow = handledRow;
    void this.#group.commit();
  }

  #read(): ChangeRow[] {
    const rows: ChangeRow[] = [];
    let lastRow = this.#readRow;
    let events = 0;
    let length = 0;

    while (events < BATCH_EVENTS && length < BATCH_LENGTH) {
      const row: [number, string] | undefined = this.#sql.next.get(lastRow);
      if (!row) break;

      const [sequence, text] = row;
      const changes: Change[] = JSON.parse(text);
      rows.push({ sequence, changes, length: text.length });
      lastRow = sequence;
      events += changes.length;
      length += text.length;
    }
    this.#readRow = lastRow;
    return rows;
  }
}

import type { QueueName } from "@muster/model";
import { type ChangeStream, type Log, type Queues, type Store, silentLog } from "@muster/ports";
import type { EmbeddedHub } from "../hub/embedded-hub.ts";
import { SqliteHub } from "../hub/sqlite-hub.ts";
import { SqliteChangeStream } from "./change-stream.ts";
import { closeFile, copyFileTo, openFile, type Sqlite } from "./file.ts";
import { GroupCommit } from "./group-commit.ts";
import type { Depth } from "./message-table.ts";
import { SqliteQueues } from "./queues.ts";
import { SqliteStore } from "./store.ts";

export type { EmbeddedHub };

export interface DatabaseOptions {
  dataDir: string;
  log?: Log;
  /** How long a handler may hold a message. The default outlasts the longest direct method. */
  lockMs?: number;
  /** The first wait before a failed message or batch of events comes again. It doubles up to a minute. */
  redeliveryMs?: number;
}

export interface EmbeddedDatabase {
  store: Store;
  queues: Queues & { depths(): Promise<Record<QueueName, Depth>> };
  changes: ChangeStream;
  hub: EmbeddedHub;
  /** Writes the database as of one commit to a new file, on another thread. Wait for it before closing. */
  copyTo(file: string): Promise<void>;
  /**
   * Drops every device and commits the writes already asked for. It does not wait for handlers, whose
   * work comes again after the next open: close the consumers first to drain them.
   */
  close(): Promise<void>;
}

/** Rejects when another server has the directory, and with `NewerFormatError` for a later release's data. */
export async function openDatabase(options: DatabaseOptions): Promise<EmbeddedDatabase> {
  const db = openFile(options.dataDir);
  try {
    return adaptersOn(db, options);
  } catch (error) {
    closeFile(db);
    throw error;
  }
}

export function adaptersOn(db: Sqlite, options: Omit<DatabaseOptions, "dataDir">): EmbeddedDatabase {
  const { log = silentLog, lockMs = 6 * 60_000, redeliveryMs = 500 } = options;
  const group = new GroupCommit(db, log);
  const store = new SqliteStore(db, group, log);
  const queues = new SqliteQueues(db, group, { log, lockMs, redeliveryMs });
  const changes = new SqliteChangeStream(db, group, log, redeliveryMs);
  const hub = new SqliteHub(db, group, changes, log);

  let closed: Promise<void> | undefined;
  const close = () => {
    if (!closed) {
      closed = group.close();
      for (const adapter of [store, queues, changes, hub]) adapter.stop();
    }
    return closed;
  };
  return { store, queues, changes, hub, copyTo: (file) => copyFileTo(db, file), close };
}

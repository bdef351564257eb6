import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf, NewerFormatError } from "@muster/ports";
import { backup, DatabaseSync, type DatabaseSyncInstance } from "@photostructure/sqlite";
import { RESTORING_FOLDER } from "../backup/layout.ts";
import { APPLICATION_ID, FORMAT, SCHEMA } from "./schema.ts";

export type Sqlite = DatabaseSyncInstance;

export const DATABASE_FILE = "muster.db";

const SQLITE_BUSY = 5;
const SQLITE_FULL = 13;
/** Also what a quota or a limit of file size gives. */
const SQLITE_IOERR_WRITE = 778;
/** Long enough to decide between two servers that start at the same moment. */
const LOCK_WAIT_MS = 100;

interface Header {
  applicationId: number;
  format: number;
}

/**
 * Opens the data directory's database and holds its lock until it is closed or the process ends.
 * The file is the schema "muster", which pragmas, backups and new tables must name.
 * Nothing else in this process may open the file: POSIX drops the lock when any descriptor of it closes.
 */
export const openFile = (dataDir: string): Sqlite => hold(dataDir, "serve");

/** Holds the lock of a database that exists, and leaves its format as it is. */
export const lockFile = (dataDir: string): Sqlite => hold(dataDir, "read");

function hold(dataDir: string, purpose: "serve" | "read"): Sqlite {
  const directory = resolve(dataDir);
  const file = join(directory, DATABASE_FILE);
  let db: Sqlite | undefined;

  if (existsSync(join(directory, RESTORING_FOLDER)))
    throw new Error(
      `A restore to ${directory} has not finished. If it was stopped, empty the directory and restore again.`,
    );
  if (purpose === "read" && !existsSync(file)) throw new Error(`There is no ${file}.`);

  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    if (!createPrivately(file)) refuseNewer(file, peek(file));

    db = attach(file);
    if (purpose === "serve") claim(db, file);
    else db.exec("BEGIN EXCLUSIVE; COMMIT");
    return db;
  } catch (error) {
    if (db) closeFile(db);
    if (error instanceof NewerFormatError) throw error;
    if (isBusy(error)) {
      throw new Error(
        `The data directory ${directory} is in use by another Muster server. Stop that one, or choose another directory.`,
      );
    }
    throw new Error(`Cannot open ${file}: ${messageOf(error)}`, { cause: error });
  }
}

/**
 * The driver cannot finalize statements, so a connection that it has closed keeps its main file open and
 * locked until they are garbage-collected. An attached file can be let go at once.
 */
function attach(location: string): Sqlite {
  const db = new DatabaseSync(":memory:", { timeout: LOCK_WAIT_MS });
  try {
    db.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY");
    db.prepare("ATTACH ? AS muster").run(location);
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

export function closeFile(db: Sqlite): void {
  if (db.isTransaction) db.exec("ROLLBACK");
  db.exec("DETACH muster");
  db.close();
}

/** SQLite carries this connection's commits into the copy while it is being made. */
export async function copyFileTo(db: Sqlite, file: string): Promise<void> {
  writeFileSync(file, "", { flag: "wx", mode: 0o600 });
  await backup(db, file, { source: "muster" });
}

/** Reads all of a copy that no server has open, and throws unless this release can serve it. */
export function checkFile(file: string, name = file): void {
  let db: Sqlite | undefined;
  try {
    db = attachReadOnly(file);
    const header = headerOf(db);
    refuseNewer(name, header);
    if (header.applicationId !== APPLICATION_ID) throw new Error("it is not a Muster database");

    const finding = db.prepare("PRAGMA muster.quick_check(1)").get().quick_check;
    if (finding !== "ok") throw new Error(finding);
  } catch (cause) {
    throw cause instanceof NewerFormatError
      ? cause
      : new Error(`${name} is damaged: ${messageOf(cause)}`, { cause });
  } finally {
    if (db) closeFile(db);
  }
}

const attachReadOnly = (file: string): Sqlite => attach(`${pathToFileURL(file)}?mode=ro&immutable=1`);

/** False when the file is already there. SQLite gives its log the same mode. */
function createPrivately(file: string): boolean {
  try {
    writeFileSync(file, "", { flag: "wx", mode: 0o600 });
    return true;
  } catch (error) {
    if (error instanceof Error && "code" in error && error.code === "EEXIST") return false;
    throw error;
  }
}

/** Reads the header without side effects. An ordinary open would fold a leftover log into the file. */
function peek(file: string): Header | undefined {
  let db: Sqlite | undefined;
  try {
    db = attachReadOnly(file);
    return headerOf(db);
  } catch {
    // A file caught in mid-checkpoint makes no sense without its log. The real open judges it.
    return undefined;
  } finally {
    if (db) closeFile(db);
  }
}

function claim(db: Sqlite, file: string): void {
  db.exec("PRAGMA muster.synchronous = FULL; PRAGMA fullfsync = ON");
  db.exec("BEGIN EXCLUSIVE");

  const header = headerOf(db);
  refuseNewer(file, header);
  if (header.applicationId !== APPLICATION_ID) {
    if (db.prepare("SELECT 1 FROM muster.sqlite_schema").get())
      throw new Error("it is not a Muster database");
    db.exec(SCHEMA);
    db.exec(`PRAGMA muster.application_id = ${APPLICATION_ID}`);
  }
  if (header.format !== FORMAT) db.exec(`PRAGMA muster.user_version = ${FORMAT}`);
  db.exec("COMMIT");
  // An older release looks for the format in the main file, so that it can leave the log alone.
  if (header.format !== FORMAT) db.exec("PRAGMA muster.wal_checkpoint(TRUNCATE)");

  // A rollout rewrites each page several times in quick succession; a long log copies it back only once.
  db.exec(`
    PRAGMA muster.journal_mode = WAL;
    PRAGMA wal_autocheckpoint = 16384;
    PRAGMA muster.journal_size_limit = ${128 * 1024 * 1024};
    PRAGMA muster.cache_size = -${48 * 1024};
  `);
}

function headerOf(db: Sqlite): Header {
  return {
    applicationId: db.prepare("PRAGMA muster.application_id").get().application_id,
    format: db.prepare("PRAGMA muster.user_version").get().user_version,
  };
}

function refuseNewer(file: string, header: Header | undefined): void {
  if (header?.applicationId === APPLICATION_ID && header.format > FORMAT) {
    throw new NewerFormatError(
      `${file} has format ${header.format}, and this release reads up to format ${FORMAT}. Upgrade Muster.`,
    );
  }
}

const resultCodeOf = (error: unknown): number =>
  error instanceof Error && "errcode" in error ? Number(error.errcode) : 0;

const isBusy = (error: unknown): boolean => (resultCodeOf(error) & 0xff) === SQLITE_BUSY;

export const lacksSpace = (error: unknown): boolean =>
  [SQLITE_FULL, SQLITE_IOERR_WRITE].includes(resultCodeOf(error));

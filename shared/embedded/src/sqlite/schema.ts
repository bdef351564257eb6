/** "Must" in ASCII. Tells Muster's file from any other SQLite file. */
export const APPLICATION_ID = 0x4d757374;

/**
 * Format 2 has the tables of format 1. Its documents hold rollouts, collectors and events, which a reader of
 * format 1 would drop or act against.
 */
export const FORMAT = 2;

// The driver cuts a string at its first NUL, so free text (terms, tallies, keys, reasons) is stored as JSON.
export const SCHEMA = `
  CREATE TABLE muster.documents (
    collection TEXT NOT NULL,
    id TEXT NOT NULL,
    format INTEGER NOT NULL,
    etag TEXT NOT NULL,
    due_at REAL,
    expires_at REAL,
    terms TEXT NOT NULL,
    tallies TEXT NOT NULL,
    value TEXT NOT NULL,
    UNIQUE (collection, id)
  );
  CREATE INDEX muster.documents_due ON documents (collection, due_at, id) WHERE due_at IS NOT NULL;
  CREATE INDEX muster.documents_expiring ON documents (expires_at) WHERE expires_at IS NOT NULL;

  CREATE TABLE muster.terms (
    collection TEXT NOT NULL,
    term TEXT NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (collection, term, id)
  ) WITHOUT ROWID;

  CREATE TABLE muster.tallies (
    collection TEXT NOT NULL,
    tally TEXT NOT NULL,
    documents INTEGER NOT NULL,
    PRIMARY KEY (collection, tally)
  ) WITHOUT ROWID;

  -- Only the first message of a key has a turn (its place in line) or a retry_at (it is backing off).
  CREATE TABLE muster.messages (
    queue TEXT NOT NULL,
    key TEXT NOT NULL,
    sequence INTEGER NOT NULL,
    turn INTEGER,
    retry_at INTEGER,
    failures INTEGER NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (queue, key, sequence)
  ) WITHOUT ROWID;
  CREATE INDEX muster.messages_in_line ON messages (queue, turn) WHERE turn IS NOT NULL;
  CREATE INDEX muster.messages_backing_off ON messages (queue, retry_at) WHERE retry_at IS NOT NULL;

  CREATE TABLE muster.delayed_messages (
    id INTEGER PRIMARY KEY,
    queue TEXT NOT NULL,
    due_at INTEGER NOT NULL,
    key TEXT NOT NULL,
    body TEXT NOT NULL
  );
  CREATE INDEX muster.delayed_messages_due ON delayed_messages (queue, due_at);

  CREATE TABLE muster.dead_letters (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    queue TEXT NOT NULL,
    key TEXT NOT NULL,
    body TEXT NOT NULL,
    reason TEXT NOT NULL,
    deliveries INTEGER NOT NULL,
    time TEXT NOT NULL
  );
  CREATE INDEX muster.dead_letters_by_queue ON dead_letters (queue);

  CREATE TABLE muster.twins (id TEXT NOT NULL UNIQUE, version INTEGER NOT NULL, record TEXT NOT NULL);

  -- The devices whose last connection event says that they are connected.
  CREATE TABLE muster.connections (id TEXT PRIMARY KEY) WITHOUT ROWID;
  CREATE TABLE muster.connection_sequence (last INTEGER NOT NULL);
  INSERT INTO connection_sequence VALUES (0);

  -- A row holds a run of events from one commit.
  CREATE TABLE muster.changes (sequence INTEGER PRIMARY KEY, events TEXT NOT NULL);
`;

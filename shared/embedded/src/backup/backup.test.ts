import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { NewerFormatError, silentLog } from "@muster/ports";
import { expect, onTestFinished, test } from "vitest";
import yauzl from "yauzl";
import { ZipFile } from "yazl";
import { temporaryFolder } from "../../../../test/support/temporary.ts";
import { openDatabase } from "../sqlite/open.ts";
import { FORMAT } from "../sqlite/schema.ts";
import { RESTORING_FOLDER } from "./layout.ts";
import { BACKUP_FORMAT, MANIFEST_NAME } from "./manifest.ts";
import { restoreBackup } from "./restore.ts";
import { openSnapshots, takeSnapshot } from "./snapshot.ts";
import { backUpStopped, writeBackup } from "./write.ts";

const notes = { name: "notes", format: 1, index: () => ({ tallies: ["note"] }) };
const BLOB = `blobs/content/${"a".repeat(64)}`;
const KEPT = { "ca.pem": "the CA", "secrets/v1-key": "a key", [BLOB]: "a package" };
/** Where SQLite's header has the user version's last byte. */
const FORMAT_AT = 63;

function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

async function open(dataDir) {
  const database = await openDatabase({ dataDir });
  onTestFinished(() => database.close());
  return database;
}

async function backedUp() {
  const folder = temporaryFolder();
  const [data, file, target] = ["data", "backup.zip", "new/data"].map((name) => join(folder, name));
  const { store, close } = await open(data);
  await store.put(notes, "a", { n: 1 }, undefined);
  await close();
  write(data, { ...KEPT, "server.json": "{}", "secrets/half.tmp": "", "blobs/unfinished/1.block": "" });
  await backUpStopped(data, file);
  return { folder, data, file, target };
}

/** Rewrites an archive. With `sign`, the manifest is made to agree with the files. */
async function tamper(file, change, sign = false) {
  const files = {};
  const source = await yauzl.fromBufferPromise(readFileSync(file));
  for await (const entry of source.eachEntry())
    files[entry.fileName] = await buffer(await source.openReadStreamPromise(entry));

  const { [MANIFEST_NAME]: text, ...rest } = files;
  const manifest = JSON.parse(text);
  change(rest, manifest);
  if (sign) {
    manifest.files = Object.entries(rest).map(([name, bytes]) => ({
      name,
      size: bytes.length,
      sha256: createHash("sha256").update(bytes).digest("hex"),
    }));
  }

  const zip = new ZipFile();
  for (const [name, bytes] of Object.entries({ ...rest, [MANIFEST_NAME]: JSON.stringify(manifest) }))
    zip.addBuffer(Buffer.from(bytes), name);
  zip.end();
  writeFileSync(file, await buffer(zip.outputStream));
}

test("a restore has the data, for its owner alone, and nothing that was unfinished", async () => {
  const { file, target } = await backedUp();
  expect(await restoreBackup(file, target)).toMatchObject({ files: 4 });

  const files = readdirSync(target, { recursive: true, withFileTypes: true }).filter((each) => each.isFile());
  expect(files).toHaveLength(4);
  for (const [name, content] of Object.entries(KEPT))
    expect(readFileSync(join(target, name), "utf8")).toBe(content);
  if (process.platform !== "win32") {
    for (const path of [file, target, join(target, "muster.db"), join(target, "secrets/v1-key")])
      expect(statSync(path).mode & 0o077, path).toBe(0);
  }
  expect((await (await open(target)).store.get(notes, "a")).value).toEqual({ n: 1 });
});

test("a snapshot taken during writes is of one commit", async () => {
  const data = temporaryFolder();
  const { store, queues, copyTo } = await open(data);
  const text = "x".repeat(50_000);
  let written = 0;
  const commit = async () => {
    await Promise.all([
      store.put(notes, `${written}`, { text }, undefined),
      queues.send("plan", { key: `${written}` }),
    ]);
    written++;
  };
  while (written < 100) await commit();

  const snapshot = join(temporaryFolder(), "snapshot");
  let taken = false;
  const taking = takeSnapshot(data, copyTo, snapshot).finally(() => (taken = true));
  while (!taken && written < 2000) await commit();
  await taking;

  const copy = await open(snapshot);
  const [count] = await copy.store.count(notes, ["note"]);
  expect(count).toBeGreaterThanOrEqual(100);
  expect((await copy.queues.depths()).plan.waiting).toBe(count);
  expect(await copy.store.query(notes, { terms: [], limit: 9999 })).toHaveLength(count);
});

test("a snapshot has the files that come or go while the database is copied", async () => {
  const { data, target } = await backedUp();
  const copy = async () => {
    rmSync(join(data, BLOB));
    write(data, { "secrets/v1-later": "" });
  };
  await takeSnapshot(data, copy, target);
  expect(readFileSync(join(target, BLOB), "utf8")).toBe("a package");
  expect(readdirSync(join(target, "secrets"))).toEqual(["v1-key", "v1-later"]);
});

test("a server keeps one snapshot, and a backup of an earlier one fails", async () => {
  const { folder, data } = await backedUp();
  write(data, { "snapshots/left-by-a-crash/muster.db": "" });
  const snapshots = await openSnapshots(data, (await open(data)).copyTo, silentLog);
  expect(existsSync(join(data, "snapshots"))).toBe(false);

  const [first, second] = await Promise.all([snapshots.take(), snapshots.take()]);
  await expect(writeBackup(first.folder, join(folder, "late.zip"))).rejects.toThrow("ENOENT");
  expect(await snapshots.release(first.id)).toBe(false);
  expect(readdirSync(join(data, "snapshots"))).toEqual([second.id]);
  expect(await snapshots.release(second.id)).toBe(true);
  expect(existsSync(join(data, "snapshots"))).toBe(false);
});

test("a backup that fails leaves the last one, and nothing else", async () => {
  const { folder, data, file } = await backedUp();
  const before = readFileSync(file);
  await expect(backUpStopped(data, file, AbortSignal.abort())).rejects.toThrow("aborted");

  const database = await open(data);
  await expect(backUpStopped(data, file)).rejects.toThrow("in use by another Muster server");
  await database.close();

  writeFileSync(join(data, "muster.db"), readFileSync(join(data, "muster.db")).fill(7, 4096, 8192));
  await expect(backUpStopped(data, file)).rejects.toThrow("the database is damaged");
  expect(readdirSync(folder)).toEqual(["backup.zip", "data"]);
  expect(readFileSync(file).equals(before)).toBe(true);
});

test("a backup leaves an older directory in its format, and serving raises it in the main file", async () => {
  const { data, file } = await backedUp();
  const database = join(data, "muster.db");
  writeFileSync(database, readFileSync(database).fill(1, FORMAT_AT, FORMAT_AT + 1));
  await backUpStopped(data, file);
  expect(readFileSync(database)[FORMAT_AT]).toBe(1);

  await open(data);
  expect(readFileSync(database)[FORMAT_AT]).toBe(FORMAT);
});

const edit = (change) => (file) => writeFileSync(file, change(readFileSync(file)));
const flip = (text, to) =>
  edit((bytes) => bytes.fill(to, bytes.lastIndexOf(text), bytes.lastIndexOf(text) + 1));

test.each([
  ["that is empty", edit(() => ""), "not a whole Muster backup"],
  ["that is cut short", edit((bytes) => bytes.subarray(0, -100)), "not a whole Muster backup"],
  ["with a changed secret", flip("a key", "b"), "secrets/v1-key is damaged"],
  ["with a changed name", flip("v1-key", "w"), "secrets/v1-key is missing"],
  ["with a changed database", edit((bytes) => bytes.fill(0, 200, 300)), "muster.db is damaged"],
  ["without its manifest", flip(MANIFEST_NAME, "x"), `it has no ${MANIFEST_NAME}`],
  ["without a database", (file) => tamper(file, (files) => delete files["muster.db"], true), "no muster.db"],
  [
    "of a broken database",
    (file) => tamper(file, (files) => files["muster.db"].fill(7, 4096, 8192), true),
    "its database is damaged",
  ],
  [
    "that names a file elsewhere",
    (file) => tamper(file, (_, { files }) => files.push({ ...files[0], name: "../outside" })),
    '"../outside" is no file of a data directory',
  ],
  [
    "of a newer format",
    (file) => tamper(file, (_, manifest) => (manifest.format = BACKUP_FORMAT + 1)),
    NewerFormatError,
  ],
  [
    "of a newer database",
    (file) => tamper(file, (files) => (files["muster.db"][FORMAT_AT] = FORMAT + 1), true),
    NewerFormatError,
  ],
])("a backup %s is refused, and leaves nothing", async (_, damage, error) => {
  const { folder, file, target } = await backedUp();
  await damage(file);
  await expect(restoreBackup(file, target)).rejects.toThrow(error);
  expect(readdirSync(folder)).toEqual(["backup.zip", "data"]);
});

test("a restore takes an empty volume, and no directory that is in use", async () => {
  const { data, file, target } = await backedUp();
  const before = readdirSync(data, { recursive: true });
  await expect(restoreBackup(file, data)).rejects.toThrow(`${data} is not empty`);
  expect(readdirSync(data, { recursive: true })).toEqual(before);

  mkdirSync(join(target, "lost+found"), { recursive: true });
  await expect(restoreBackup(file, target, AbortSignal.abort())).rejects.toThrow("aborted");
  expect(readdirSync(target)).toEqual(["lost+found"]);
  expect(await restoreBackup(file, target)).toMatchObject({ files: 4 });
});

test("no server starts on what a killed restore left", async () => {
  const dataDir = temporaryFolder();
  mkdirSync(join(dataDir, RESTORING_FOLDER));
  await expect(openDatabase({ dataDir })).rejects.toThrow("has not finished");
  expect(readdirSync(dataDir)).toEqual([RESTORING_FOLDER]);
});

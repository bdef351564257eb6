import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { BlockBlobClient } from "@azure/storage-blob";
import { serve } from "@hono/node-server";
import { BLOBS_PATH, fileSecrets, openFileBlobs } from "@muster/embedded";
import { MAX_FILE_BYTES } from "@muster/model";
import { NewerFormatError } from "@muster/ports";
import { expect, onTestFinished, test, vi } from "vitest";
import { temporaryFolder } from "../support/temporary.ts";
import { blobsContract } from "./blobs.contract.ts";

const HOUR = 3_600_000;
const name = { container: "packages", blob: "app.appx" };
const blockBlob = { "x-ms-blob-type": "BlockBlob" };
const streamOf = (content) => Readable.from([Buffer.from(content)]);
const outcome = (response) => `${response.status} ${response.headers.get("x-ms-error-code")}`;

async function start(root = temporaryFolder()) {
  const dir = join(root, "blobs");
  const clock = { now: Date.now() };
  const origin = () => `http://127.0.0.1:${server.address().port}`;
  const blobs = await openFileBlobs({
    dir,
    secrets: fileSecrets(join(root, "secrets")),
    endpoint: () => origin() + BLOBS_PATH,
    now: () => Math.max(clock.now, Date.now()),
  });
  const server = serve({ fetch: blobs.fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());

  const { connectionString } = await blobs.readAccess(name.container, clock.now + HOUR);
  const signature = connectionString.split("SharedAccessSignature=")[1];
  return {
    root,
    blobs,
    clock,
    readUrl: `${blobs.endpoint}/${name.container}/${name.blob}?${signature}`,
    writeUrl: origin() + (await blobs.uploadUrl(name, clock.now + HOUR)),
    stored: () => readdirSync(join(dir, "content")).map((file) => join(dir, "content", file)),
    unfinished: () => readdirSync(join(dir, "unfinished")),
  };
}

blobsContract("embedded", async () => (await start()).blobs);

test("blobs and signatures outlast a restart, and unfinished uploads do not", async () => {
  const before = await start();
  await before.blobs.write(name, streamOf("content"));
  await new BlockBlobClient(before.writeUrl).stageBlock("AAAA", "x", 1);
  expect(before.unfinished()).toHaveLength(1);

  const after = await start(before.root);
  expect(await (await after.blobs.fetch(new Request(before.readUrl))).text()).toBe("content");
  expect(after.unfinished()).toEqual([]);
  expect((await (await start()).blobs.fetch(new Request(before.readUrl))).status).toBe(403);
});

test("every part of a signature is signed, unknown parameters are ignored, and it expires", async () => {
  const { blobs, clock, readUrl } = await start();
  await blobs.write(name, streamOf("content"));
  expect([...new URL(readUrl).searchParams.keys()]).toEqual(["sv", "sr", "sp", "se", "sig"]);
  expect((await fetch(`${readUrl}&api-version=2017-04-17&timeout=90`)).status).toBe(200);

  for (const [key, value] of Object.entries({
    sv: "1",
    sr: "b",
    sp: "w",
    se: "2099-01-01T00:00:00Z",
    sig: "",
  })) {
    const url = new URL(readUrl);
    url.searchParams.set(key, value);
    expect(outcome(await fetch(url))).toBe("403 AuthenticationFailed");
  }

  clock.now += HOUR;
  expect(await (await fetch(readUrl)).text()).toMatch(/<Code>AuthenticationFailed<\/Code>.*expired/);
});

test.each([
  [{ range: "bytes=2-4" }, 206, "bytes 2-4/10", "234"],
  [{ range: "bytes=7-" }, 206, "bytes 7-9/10", "789"],
  [{ range: "bytes=0-0", "x-ms-range": "bytes=8-99" }, 206, "bytes 8-9/10", "89"],
  [{ range: "bytes=2-4", "if-range": '"stale"' }, 200, null, "0123456789"],
  [{ range: "bytes=10-" }, 416, "bytes */10", expect.stringContaining("InvalidRange")],
  [{ "x-ms-range": "2-4" }, 400, null, expect.stringContaining("InvalidHeaderValue")],
  [{ "if-none-match": "*" }, 304, null, ""],
])("a download with %j gives %i", async (headers, status, range, body) => {
  const { blobs, readUrl } = await start();
  await blobs.write(name, streamOf("0123456789"));
  const response = await fetch(readUrl, { headers });

  expect([response.status, response.headers.get("content-range"), await response.text()]).toEqual([
    status,
    range,
    body,
  ]);
});

test.each([
  ["", {}, "x", "400 MissingRequiredHeader"],
  [
    "",
    { ...blockBlob, "content-md5": createHash("md5").update("y").digest("base64") },
    "x",
    "400 Md5Mismatch",
  ],
  ["", { ...blockBlob, "if-none-match": "*" }, "x", "400 ConditionHeadersNotSupported"],
  ["", { ...blockBlob, "x-ms-copy-source": "/blobs/packages/other" }, "", "400 InvalidHeaderValue"],
  ["&comp=metadata", blockBlob, "", "400 InvalidQueryParameterValue"],
  ["&comp=block&blockid=../x", {}, "x", "400 InvalidQueryParameterValue"],
  ["&comp=blocklist", {}, "", "400 InvalidXmlDocument"],
  ["&comp=blocklist", {}, "<BlockList><Latest>", "400 InvalidXmlDocument"],
  ["&comp=blocklist", {}, "<Other/>", "400 InvalidXmlDocument"],
  [
    "&comp=blocklist",
    {},
    '<!DOCTYPE a [<!ENTITY e "x">]><BlockList>&e;</BlockList>',
    "400 InvalidXmlDocument",
  ],
])("an upload with %j, %j and %j gives %s and changes nothing", async (query, headers, body, expected) => {
  const { blobs, writeUrl, unfinished } = await start();
  await blobs.write(name, streamOf("old"));

  expect(outcome(await fetch(writeUrl + query, { method: "PUT", headers, body }))).toBe(expected);
  expect(await text(await blobs.read(name))).toBe("old");
  expect(unfinished()).toEqual([]);
});

test.each([
  ["", { "content-length": MAX_FILE_BYTES + 1 }, 413],
  ["&comp=block&blockid=AAAA", { "content-length": 5 * 1024 ** 3 }, 413],
  ["&comp=blocklist", { "content-length": 9 * 1024 ** 2 }, 413],
  ["", { "transfer-encoding": "chunked" }, 411],
])("an upload with %j and %j is refused from its headers", async (query, headers, status) => {
  const { writeUrl } = await start();
  const upload = request(writeUrl + query, { method: "PUT", headers: { ...blockBlob, ...headers } });
  upload.on("error", () => {}).flushHeaders();

  expect((await once(upload, "response"))[0].statusCode).toBe(status);
});

test.each(["", "&comp=block&blockid=AAAA"])(
  "an upload with %j that is cut off leaves nothing",
  async (query) => {
    const { writeUrl, stored, unfinished } = await start();
    const upload = request(writeUrl + query, {
      method: "PUT",
      headers: { ...blockBlob, "content-length": 9999 },
    });
    upload.on("error", () => {}).write("the start");
    await expect.poll(unfinished).toHaveLength(1);

    upload.destroy();
    await expect.poll(unfinished).toEqual([]);
    expect(stored()).toEqual([]);
  },
);

test.skipIf(!existsSync("/proc/self/fd"))("a download that stalls holds no file open", async () => {
  const { blobs, readUrl, stored } = await start();
  await blobs.write(name, streamOf(randomBytes(1024 * 1024)));
  const response = await blobs.fetch(new Request(readUrl));
  expect((await response.body.getReader().read()).value.length).toBeLessThan(1024 * 1024);

  const descriptors = readdirSync("/proc/self/fd").map((fd) => `/proc/self/fd/${fd}`);
  expect(descriptors.filter(existsSync).map((path) => readlinkSync(path))).not.toContain(stored()[0]);
});

test("a read goes on when the same content is written again, and fails rather than mix two contents", async () => {
  const { blobs } = await start();
  const content = randomBytes(400_000);
  await blobs.write(name, streamOf(content));
  const [first, second] = [await blobs.read(name), await blobs.read(name)];

  await blobs.write(name, streamOf(content));
  expect(content.equals(await buffer(first))).toBe(true);
  await blobs.write(name, streamOf(randomBytes(400_000)));
  await expect(buffer(second)).rejects.toThrow("changed while it was read");
});

test("a block may be sent again, and so may a block list until the blob changes", async () => {
  const { blobs, writeUrl, unfinished } = await start();
  const client = new BlockBlobClient(writeUrl);
  await client.stageBlock("AAAA", "bad", 3);
  await client.stageBlock("AAAA", "one", 3);
  const [first, again] = await Promise.all([1, 2].map(() => client.commitBlockList(["AAAA", "AAAA"])));

  expect(again.etag).toBe(first.etag);
  expect(await text(await blobs.read(name))).toBe("oneone");
  expect(unfinished()).toEqual([]);

  await blobs.delete(name);
  await expect(client.commitBlockList(["AAAA", "AAAA"])).rejects.toMatchObject({ code: "InvalidBlockList" });
});

test("blocks are removed six hours after their upload was last touched", async () => {
  const { blobs, writeUrl, unfinished } = await start();
  const init = { method: "PUT", body: "x", headers: { "content-length": "1" } };
  const stage = (id) => blobs.fetch(new Request(`${writeUrl}&comp=block&blockid=${id}`, init));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());

  for (const id of ["AAAA", "BBBB", "CCCC"]) {
    vi.advanceTimersByTime(5 * HOUR);
    await stage(id);
  }
  expect(unfinished()).toHaveLength(3);

  vi.advanceTimersByTime(6 * HOUR);
  vi.useRealTimers();
  await expect.poll(unfinished).toEqual([]);
});

test("no name chooses its file's name", async () => {
  const { blobs, stored } = await start();
  const names = ["a", "A", "a/b", "NUL", "c:stream", "é".repeat(1024)];
  for (const blob of names) await blobs.write({ container: "con", blob }, streamOf(blob));

  expect(stored()).toEqual(names.map(() => expect.stringMatching(/content.[0-9a-f]{64}$/)));
  await expect(blobs.write({ ...name, blob: "../up" }, streamOf(""))).rejects.toThrow("cannot name a blob");
  await expect(blobs.readAccess("a;b", Date.now())).rejects.toThrow("cannot name a container");
});

test("a source that fails before it is read fails the write", async () => {
  const { blobs, unfinished } = await start();

  await expect(blobs.write(name, new Readable().destroy(new Error("no source")))).rejects.toThrow(
    "no source",
  );
  expect(unfinished()).toEqual([]);
});

test("a blob of a newer format is refused", async () => {
  const { blobs, stored } = await start();
  await blobs.write(name, streamOf("content"));
  writeFileSync(stored()[0], readFileSync(stored()[0]).fill(2, 7, 8));

  await expect(blobs.stat(name)).rejects.toThrow(NewerFormatError);
});

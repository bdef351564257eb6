import { randomBytes, randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { BlobServiceClient, BlockBlobClient } from "@azure/storage-blob";
import type { Blobs } from "@muster/ports";
import { describe, expect, test } from "vitest";
import { temporaryFolder } from "../support/temporary.ts";

/** The containers that the account must have. */
export const CONTAINERS = ["packages", "logs", "others"];

const KB = 1024;
const inAnHour = () => Date.now() + 3_600_000;
const streamOf = (content) => Readable.from([Buffer.from(content)]);
const fresh = (suffix = ".appx") => ({ container: "packages", blob: `${randomUUID()}${suffix}` });
const forbidden = { statusCode: 403 };

/** `open` is called in each test, and may clean up with `onTestFinished`. The account need not be empty. */
export function blobsContract(title: string, open: () => Promise<Blobs>) {
  async function withBlob(content) {
    const blobs = await open();
    const name = fresh();
    await blobs.write(name, streamOf(content));
    return { blobs, name };
  }

  async function asDevice(blobs, expiresAt = inAnHour()) {
    const { connectionString } = await blobs.readAccess("packages", expiresAt);
    const service = BlobServiceClient.fromConnectionString(connectionString);
    return (name) => service.getContainerClient(name.container).getBlockBlobClient(name.blob);
  }

  async function asUploader(blobs, name, expiresAt = inAnHour()) {
    return new BlockBlobClient(new URL(await blobs.uploadUrl(name, expiresAt), blobs.endpoint).href);
  }

  describe(`${title} blobs`, () => {
    test("a blob is read back whole or by range", async () => {
      const content = randomBytes(300 * KB);
      const { blobs, name } = await withBlob(content);

      expect(await blobs.stat(name)).toMatchObject({ size: content.length });
      expect(content.equals(await buffer(await blobs.read(name)))).toBe(true);
      const part = await buffer(await blobs.read(name, { start: 5, end: 200 * KB }));
      expect(content.subarray(5, 200 * KB).equals(part)).toBe(true);
    });

    test("a blob may be empty", async () => {
      const { blobs, name } = await withBlob("");

      expect(await blobs.stat(name)).toMatchObject({ size: 0 });
      expect(await text(await blobs.read(name))).toBe("");
      expect(await (await asDevice(blobs))(name).downloadToBuffer()).toHaveLength(0);
    });

    test("a deleted blob has no properties and cannot be read", async () => {
      const { blobs, name } = await withBlob("content");
      await blobs.delete(name);

      expect(await blobs.stat(name)).toBeUndefined();
      await expect(blobs.read(name)).rejects.toThrow();
    });

    test("a name that no blob could have is simply not there", async () => {
      const { blobs, name } = await withBlob("content");

      for (const impossible of [
        { ...name, container: "Not A Container" },
        { ...name, container: "" },
        { ...name, blob: "" },
        { ...name, blob: "x".repeat(1025) },
        { container: "others", blob: `../packages/${name.blob}` },
      ]) {
        expect(await blobs.stat(impossible)).toBeUndefined();
      }
    });

    test("names are case-sensitive, and belong to their container", async () => {
      const { blobs, name } = await withBlob("lower");
      const upper = { ...name, blob: name.blob.toUpperCase() };
      await blobs.write(upper, streamOf("upper"));

      expect(await text(await blobs.read(name))).toBe("lower");
      expect(await text(await blobs.read(upper))).toBe("upper");
      expect(await blobs.stat({ ...name, container: "others" })).toBeUndefined();
    });

    test("the etag changes with the content", async () => {
      const { blobs, name } = await withBlob("one");
      const before = await blobs.stat(name);
      expect(await blobs.stat(name)).toEqual(before);

      await blobs.write(name, streamOf("two"));
      expect((await blobs.stat(name)).etag).not.toBe(before.etag);
    });

    test("a write that breaks off leaves what was there", async () => {
      const { blobs, name } = await withBlob("old");
      const absent = fresh();
      const cause = new Error("the source broke");
      async function* broken() {
        yield randomBytes(100 * KB);
        throw cause;
      }

      await expect(blobs.write(name, Readable.from(broken()))).rejects.toBe(cause);
      await expect(blobs.write(absent, Readable.from(broken()))).rejects.toThrow();
      expect(await text(await blobs.read(name))).toBe("old");
      expect(await blobs.stat(absent)).toBeUndefined();
    });

    test("read access names the endpoint and lasts no longer than asked", async () => {
      const blobs = await open();
      const expiresAt = inAnHour();
      const access = await blobs.readAccess("packages", expiresAt);

      expect(blobs.endpoint).not.toMatch(/\/$/);
      expect(access.connectionString).toContain(`BlobEndpoint=${blobs.endpoint};SharedAccessSignature=`);
      expect(access.expiresAt).toBeLessThanOrEqual(expiresAt);
      expect(access.expiresAt).toBeGreaterThan(Date.now());
    });

    test("a device downloads in each of the SDK's ways", async () => {
      const content = randomBytes(300 * KB);
      const { blobs, name } = await withBlob(content);
      const device = await asDevice(blobs);
      const file = join(temporaryFolder(), "download");
      await device(name).downloadToFile(file);

      expect(content.equals(readFileSync(file))).toBe(true);
      expect(content.equals(await device(name).downloadToBuffer(0, undefined, { blockSize: 70 * KB }))).toBe(
        true,
      );
      expect(await buffer((await device(name).download(10, 20)).readableStreamBody)).toEqual(
        content.subarray(10, 30),
      );
      expect(await device(name).getProperties()).toMatchObject({
        contentLength: 300 * KB,
        blobType: "BlockBlob",
      });
      expect([await device(name).exists(), await device(fresh()).exists()]).toEqual([true, false]);
      await expect(device(fresh()).download()).rejects.toMatchObject({
        statusCode: 404,
        code: "BlobNotFound",
      });
    });

    test("a device cannot resume a download of a blob that has changed", async () => {
      const { blobs, name } = await withBlob("one");
      const blob = (await asDevice(blobs))(name);
      const conditions = { ifMatch: (await blob.getProperties()).etag };
      expect(await text((await blob.download(1, 2, { conditions })).readableStreamBody)).toBe("ne");

      await blobs.write(name, streamOf("two"));
      await expect(blob.download(1, 2, { conditions })).rejects.toMatchObject({ statusCode: 412 });
    });

    test("read access cannot write, delete, list or reach another container", async () => {
      const { blobs, name } = await withBlob("content");
      const elsewhere = { ...name, container: "others" };
      await blobs.write(elsewhere, streamOf("private"));
      const device = await asDevice(blobs);
      const { connectionString } = await blobs.readAccess("packages", inAnHour());
      const container =
        BlobServiceClient.fromConnectionString(connectionString).getContainerClient("packages");

      await expect(device(name).upload("x", 1)).rejects.toMatchObject(forbidden);
      await expect(device(name).stageBlock("AAAA", "x", 1)).rejects.toMatchObject(forbidden);
      await expect(device(name).delete()).rejects.toMatchObject(forbidden);
      await expect(container.listBlobsFlat().next()).rejects.toMatchObject(forbidden);
      await expect(device(elsewhere).download()).rejects.toMatchObject(forbidden);
      expect(await text(await blobs.read(name))).toBe("content");
    });

    test("a client uploads in each of the SDK's ways", async () => {
      const blobs = await open();
      const content = randomBytes(300 * KB);
      const file = join(temporaryFolder(), "upload");
      writeFileSync(file, content);

      for (const send of [
        (client) => client.upload(content, content.length),
        (client) => client.uploadFile(file),
        (client) => client.uploadFile(file, { maxSingleShotSize: KB, blockSize: 70 * KB }),
        (client) => client.uploadStream(streamOf(content), 70 * KB, 4),
      ]) {
        const name = fresh();
        await send(await asUploader(blobs, name));
        expect(content.equals(await buffer(await blobs.read(name)))).toBe(true);
      }
    });

    test("blocks become a blob only with their list, and in its order", async () => {
      const blobs = await open();
      const name = fresh();
      const client = await asUploader(blobs, name);
      await client.stageBlock("a+/A", "one", 3);
      await client.stageBlock("A+/A", "two", 3);

      await expect(client.commitBlockList(["a+/A", "BBBB"])).rejects.toMatchObject({
        code: "InvalidBlockList",
      });
      expect(await blobs.stat(name)).toBeUndefined();
      await client.commitBlockList(["A+/A", "a+/A"]);
      expect(await text(await blobs.read(name))).toBe("twoone");
    });

    test("an upload URL writes its one blob and reads nothing", async () => {
      const { blobs, name } = await withBlob("content");
      const client = await asUploader(blobs, name);
      const other = fresh();

      await expect(client.download()).rejects.toMatchObject(forbidden);
      for (const url of [
        client.url.replace(name.blob, other.blob),
        client.url.replace("/packages/", "/others/"),
      ]) {
        await expect(new BlockBlobClient(url).upload("x", 1)).rejects.toMatchObject(forbidden);
      }
      expect(await blobs.stat(other)).toBeUndefined();
    });

    test("a read URL gives its one blob, until it expires, and writes nothing", async () => {
      const { blobs, name } = await withBlob("content");
      const other = fresh();
      await blobs.write(other, streamOf("private"));
      const url = await blobs.readUrl(name, inAnHour());

      expect(String(await new BlockBlobClient(url).downloadToBuffer())).toBe("content");
      await expect(new BlockBlobClient(url).upload("x", 1)).rejects.toMatchObject(forbidden);
      for (const refused of [
        url.replace(name.blob, other.blob),
        await blobs.readUrl(name, Date.now() - 60_000),
      ]) {
        await expect(new BlockBlobClient(refused).download()).rejects.toMatchObject(forbidden);
      }
    });

    test("no credential is made for the logs", async () => {
      const blobs = await open();
      const name = { ...fresh(), container: "logs" };
      await blobs.write(name, streamOf("trace"));

      await expect(blobs.readAccess("logs", inAnHour())).rejects.toThrow(/never shared/);
      await expect(blobs.readUrl(name, inAnHour())).rejects.toThrow(/never shared/);
      await expect(blobs.uploadUrl(name, inAnHour())).rejects.toThrow(/never shared/);
      await expect((await asDevice(blobs))(name).download()).rejects.toMatchObject(forbidden);
    });

    test("a name that URLs must escape is the same blob to everyone", async () => {
      const blobs = await open();
      const name = fresh("/a b+c%41#?&é.etl");
      await (await asUploader(blobs, name)).upload("trace", 5);

      expect(await text(await blobs.read(name))).toBe("trace");
      expect(String(await (await asDevice(blobs))(name).downloadToBuffer())).toBe("trace");
    });

    test("access that has expired is refused", async () => {
      const { blobs, name } = await withBlob("content");
      const past = Date.now() - 60_000;

      await expect((await asDevice(blobs, past))(name).download()).rejects.toMatchObject(forbidden);
      await expect((await asUploader(blobs, name, past)).upload("x", 1)).rejects.toMatchObject(forbidden);
    });
  });
}

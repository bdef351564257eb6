import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { BlobServiceClient } from "@azure/storage-blob";
import type { Uploads } from "@muster/ports";
import { describe, expect, test } from "vitest";

const KB = 1024;
const forbidden = { statusCode: 403 };
export const newInbox = () => randomBytes(16).toString("hex");

/** The account as a device reaches it with the credential for one inbox. */
export async function asDevice(uploads, inbox, expiresAt = Date.now() + 3_600_000) {
  const { connectionString } = await uploads.writeAccess(inbox, expiresAt);
  const service = BlobServiceClient.fromConnectionString(connectionString);
  return { service, container: service.getContainerClient(inbox) };
}

/** `open` is called in each test, and may clean up with `onTestFinished`. The account need not be empty. */
export function uploadsContract(title: string, open: () => Promise<Uploads>) {
  async function withUpload(content) {
    const [uploads, inbox] = [await open(), newInbox()];
    await uploads.write(inbox, "trace.etl", Buffer.from(content));
    return { uploads, inbox };
  }

  describe(`${title} uploads`, () => {
    test("a device creates its inbox, as often as it likes, and uploads whole or in blocks", async () => {
      const [uploads, inbox, content] = [await open(), newInbox(), randomBytes(300 * KB)];
      const { container } = await asDevice(uploads, inbox);

      expect((await container.createIfNotExists()).succeeded).toBe(true);
      expect((await container.createIfNotExists()).succeeded).toBe(false);
      await container.getBlockBlobClient("whole.etl").upload(content, content.length);
      await container.getBlockBlobClient("a b+%41é.etl").uploadStream(Readable.from([content]), 70 * KB, 4);

      for (const blob of ["whole.etl", "a b+%41é.etl"]) {
        expect(await uploads.stat(inbox, blob)).toMatchObject({ size: content.length });
        expect(content.equals(await buffer(await uploads.read(inbox, blob)))).toBe(true);
      }
    });

    test("an unfinished upload is not there, and an empty one is", async () => {
      const [uploads, inbox] = [await open(), newInbox()];
      const { container } = await asDevice(uploads, inbox);
      await container.create();
      await container.getBlockBlobClient("half.etl").stageBlock("AAAA", "x", 1);
      await container.getBlockBlobClient("empty.etl").upload("", 0);

      expect(await uploads.stat(inbox, "half.etl")).toBeUndefined();
      expect(await uploads.stat(inbox, "empty.etl")).toMatchObject({ size: 0 });
    });

    test("a device can neither read, list nor delete", async () => {
      const { uploads, inbox } = await withUpload("trace");
      const { service, container } = await asDevice(uploads, inbox);
      const blob = container.getBlockBlobClient("trace.etl");

      await expect(blob.download()).rejects.toMatchObject(forbidden);
      await expect(blob.delete()).rejects.toMatchObject(forbidden);
      await expect(container.listBlobsFlat().next()).rejects.toMatchObject(forbidden);
      await expect(container.delete()).rejects.toMatchObject(forbidden);
      await expect(service.listContainers().next()).rejects.toThrow();
      expect(await text(await uploads.read(inbox, "trace.etl"))).toBe("trace");
    });

    test("access lasts no longer than asked", async () => {
      const { uploads, inbox } = await withUpload("trace");
      const past = Date.now() - 60_000;
      const { container } = await asDevice(uploads, inbox, past);

      expect((await uploads.writeAccess(inbox, past)).expiresAt).toBeLessThanOrEqual(past);
      await expect(container.getBlockBlobClient("trace.etl").upload("x", 1)).rejects.toMatchObject(forbidden);
    });

    test("a read with an etag refuses a blob that was replaced", async () => {
      const { uploads, inbox } = await withUpload("one");
      const { etag } = await uploads.stat(inbox, "trace.etl");
      expect(await text(await uploads.read(inbox, "trace.etl", etag))).toBe("one");

      await uploads.write(inbox, "trace.etl", Buffer.from("two"));
      await expect(uploads.read(inbox, "trace.etl", etag)).rejects.toThrow(/has been replaced/);
      expect(await text(await uploads.read(inbox, "trace.etl"))).toBe("two");
    });

    test("several first writes at once all arrive, each with only its own part of a buffer", async () => {
      const [uploads, inbox, bytes] = [await open(), newInbox(), new TextEncoder().encode("abcd")];
      await Promise.all([0, 1, 2, 3].map((at) => uploads.write(inbox, `${at}`, bytes.subarray(at, at + 1))));

      const parts = [0, 1, 2, 3].map(async (at) => text(await uploads.read(inbox, `${at}`)));
      expect(await Promise.all(parts)).toEqual(["a", "b", "c", "d"]);
    });

    test("a removed inbox is gone, may be removed again, and is not named in errors", async () => {
      const { uploads, inbox } = await withUpload("trace");
      await uploads.remove(inbox);
      await uploads.remove(inbox);

      expect(await uploads.stat(inbox, "trace.etl")).toBeUndefined();
      expect((await uploads.inboxes(1000)).map(({ name }) => name)).not.toContain(inbox);
      const { message } = await uploads.read(inbox, "trace.etl").catch((error) => error);
      expect(message).toContain("does not exist");
      expect(message).not.toContain(inbox);
    });

    test("names cannot leave their inbox", async () => {
      const { uploads, inbox } = await withUpload("trace");
      const [other, climbing] = [newInbox(), `../${inbox}/trace.etl`];

      expect(await uploads.stat(other, climbing)).toBeUndefined();
      expect(await uploads.stat(`${other}/../${inbox}`, "trace.etl")).toBeUndefined();
      await expect(uploads.read(other, climbing)).rejects.toThrow();
      await expect(uploads.write(other, climbing, Buffer.from("x"))).rejects.toThrow(/cannot name a blob/);
      await expect(uploads.remove("")).rejects.toThrow(/cannot name a container/);
      await expect(uploads.writeAccess("..", Date.now())).rejects.toThrow(/cannot name a container/);
      expect(await text(await uploads.read(inbox, "trace.etl"))).toBe("trace");
    });

    test("inboxes are listed by name, a page at a time, with their time", async () => {
      const [uploads, prefix] = [await open(), newInbox()];
      for (const end of ["c", "a", "b"]) await uploads.write(prefix + end, "0", Buffer.from("x"));

      const first = await uploads.inboxes(2, prefix);
      expect(first.map(({ name }) => name)).toEqual([`${prefix}a`, `${prefix}b`]);
      expect(await uploads.inboxes(1, first[1].name)).toMatchObject([{ name: `${prefix}c` }]);
      expect(Math.abs(first[0].changedAt - Date.now())).toBeLessThan(3_600_000);
    });
  });
}

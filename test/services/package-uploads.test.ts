import { buffer } from "node:stream/consumers";
import { blobNameOf, PACKAGE_CONTAINER, sha256Of } from "@muster/model";
import { expect, test } from "vitest";
import { buildPackage } from "../support/packages.ts";
import { startFleet } from "./fleet.ts";

const content = await buildPackage({ name: "Acme.Kiosk", version: "1.0.0.0" });
const other = await buildPackage({ name: "Acme.Kiosk", version: "2.0.0.0" });
const file = { sha256: sha256Of(content), size: content.length, extension: "appx", name: "kiosk.appx" };

async function beginUpload() {
  const { origin, packages, skip } = await startFleet();
  const post = (path, body = file) =>
    fetch(`${origin}${path}`, {
      method: "POST",
      headers: { Authorization: "Bearer token" },
      body: JSON.stringify(body),
    });
  const { url } = await (await post("/v1/uploads")).json();
  const headers = { "x-ms-blob-type": "BlockBlob" };
  const name = { container: PACKAGE_CONTAINER, blob: blobNameOf(file) };

  return {
    put: async (body) =>
      expect((await fetch(new URL(url, origin), { method: "PUT", headers, body })).status).toBe(201),
    /** Moves the clock on, and then asks for an upload URL: by default for another file. */
    async beginAfter(hours, sha256 = sha256Of(other)) {
      await skip(hours * 3_600_000);
      expect((await post("/v1/uploads", { ...file, sha256 })).status).toBe(200);
    },
    finish: async () => (await post("/v1/files")).status,
    served: async () => (await packages.stat(name)) && buffer(await packages.read(name)),
    leftOver: () => packages.stat({ ...name, blob: `${name.blob}.upload` }),
  };
}

test("an upload URL cannot change a file that has been checked", async () => {
  const { put, finish, served, leftOver } = await beginUpload();
  await put(content);
  expect([await finish(), await leftOver()]).toEqual([200, undefined]);

  await put(other);

  expect(await served()).toEqual(content);
  expect([await finish(), await served(), await leftOver()]).toEqual([200, content, undefined]);
});

test("other content never has the file's name, before the check or after it", async () => {
  const { put, finish, served, leftOver } = await beginUpload();
  await put(other);

  expect(await served()).toBeUndefined();
  expect([await finish(), await served(), await leftOver()]).toEqual([422, undefined, undefined]);
});

test("calls that finish one upload at the same time all succeed", async () => {
  const { put, finish, served } = await beginUpload();
  await put(content);

  expect(await Promise.all(Array.from({ length: 8 }, finish))).toEqual(Array(8).fill(200));
  expect(await served()).toEqual(content);
});

test("an abandoned upload is deleted by an upload that begins a day later", async () => {
  const { put, beginAfter, leftOver } = await beginUpload();
  await put(content);

  await beginAfter(23);
  expect(await leftOver()).toBeDefined();
  await beginAfter(2);
  expect(await leftOver()).toBeUndefined();
});

test("so is what a URL wrote after its file was checked, and the file stays", async () => {
  const { put, finish, beginAfter, served, leftOver } = await beginUpload();
  await put(content);
  await finish();
  await put(other);

  await beginAfter(25);

  expect([await leftOver(), await served()]).toEqual([undefined, content]);
});

test("asking for the URL again gives an upload another day", async () => {
  const { put, finish, beginAfter } = await beginUpload();
  await put(content);

  await beginAfter(25, file.sha256);
  await beginAfter(23);

  expect(await finish()).toBe(200);
});

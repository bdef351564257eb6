import { randomBytes } from "node:crypto";
import { text } from "node:stream/consumers";
import { BlobServiceClient } from "@azure/storage-blob";
import { ThrottledError } from "@muster/ports";
import { afterAll, beforeAll, expect, test } from "vitest";
import { azureUploads } from "../../shared/azure/src/blob/uploads.ts";
import { asDevice, newInbox, uploadsContract } from "../contracts/uploads.contract.ts";
import { startAzurite } from "./servers/azurite.ts";
import { refusingAccount } from "./servers/refusing-account.ts";

let azurite: Awaited<ReturnType<typeof startAzurite>>;
beforeAll(async () => {
  azurite = await startAzurite({ identity: true });
});
afterAll(() => azurite.close());

const withKey = (connectionString = azurite.uploads.connectionString, now = Date.now) =>
  azureUploads({ connection: { kind: "string", connectionString }, now });
const withIdentity = (key = () => azurite.uploads.key, now = Date.now) =>
  azureUploads({
    connection: { kind: "identity", endpoint: azurite.uploads.url, credential: azurite.credential },
    vault: { get: async (name) => (name === "uploads-key" ? key() : undefined) },
    now,
  });
const asOwner = (inbox) =>
  BlobServiceClient.fromConnectionString(azurite.uploads.connectionString).getContainerClient(inbox);

uploadsContract("Blob Storage, with a key:", async () => withKey());
uploadsContract("Blob Storage, with an identity:", async () => withIdentity());

test("a device's credential only writes, over TLS, and not in the packages' account", async () => {
  const { connectionString } = await withKey().writeAccess(newInbox(), Date.now() + 60_000);
  const query = new URLSearchParams(connectionString.split("SharedAccessSignature=")[1]);
  expect(Object.fromEntries(query)).toMatchObject({ ss: "b", srt: "co", sp: "w", spr: "https" });

  const logs = new BlobServiceClient(`${azurite.url}?${query}`).getContainerClient("logs");
  await expect(logs.uploadBlockBlob("job.etl", "x", 1)).rejects.toMatchObject({ statusCode: 403 });
});

test("as the docs warn, it can write to another inbox whose name it knows", async () => {
  const [uploads, other] = [withKey(), newInbox()];
  await uploads.write(other, "0", Buffer.from("x"));
  const { service } = await asDevice(uploads, newInbox());

  await service.getContainerClient(other).uploadBlockBlob("0", "y", 1);
  expect(await text(await uploads.read(other, "0"))).toBe("y");
});

test("a leased inbox is removed all the same", async () => {
  const [uploads, inbox] = [withKey(), newInbox()];
  await uploads.write(inbox, "0", Buffer.from("x"));
  await asOwner(inbox).getBlobLeaseClient().acquireLease(-1);

  await uploads.remove(inbox);
  expect(await asOwner(inbox).exists()).toBe(false);
});

test("an inbox that Azure is still deleting counts as removed", async () => {
  const { connectionString } = await refusingAccount(409, "ContainerBeingDeleted");
  await expect(withKey(connectionString).remove(newInbox())).resolves.toBeUndefined();
});

test("writes mark their inbox as in use, once an hour", async () => {
  let time = 0;
  const [uploads, inbox] = [withKey(undefined, () => time), newInbox()];
  const etags = [];
  for (time of [0, 1_000, 3_600_000]) {
    await uploads.write(inbox, "0", Buffer.from("x"));
    etags.push((await asOwner(inbox).getProperties()).etag);
  }

  expect(etags[1]).toBe(etags[0]);
  expect(etags[2]).not.toBe(etags[0]);
});

test("a missing key is named, and a new one is used within a minute", async () => {
  let [key, time] = [undefined, 0];
  const uploads = withIdentity(
    () => key,
    () => time,
  );
  const create = async () => (await asDevice(uploads, newInbox())).container.create();
  await expect(uploads.check()).rejects.toThrow(/no secret uploads-key/);

  key = randomBytes(64).toString("base64");
  await expect(create()).rejects.toMatchObject({ statusCode: 403 });

  [key, time] = [`${azurite.uploads.key}\n`, 60_000];
  await expect(create()).resolves.toHaveProperty("etag");
});

test("a busy account is a pause, for every call, and no error names the inbox", async () => {
  const { connectionString } = await refusingAccount(503, "ServerBusy");
  const [uploads, inbox] = [withKey(connectionString), newInbox()];
  const calls = [
    uploads.write(inbox, "0", Buffer.from("x")),
    uploads.stat(inbox, "0"),
    uploads.read(inbox, "0"),
    uploads.remove(inbox),
    uploads.inboxes(1),
  ];

  for (const { reason } of await Promise.allSettled(calls)) {
    expect(reason).toBeInstanceOf(ThrottledError);
    expect(reason.message).not.toContain(inbox);
  }
});

import { randomBytes } from "node:crypto";
import { PassThrough, Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { ThrottledError } from "@muster/ports";
import { afterAll, beforeAll, expect, test } from "vitest";
import { azureBlobs } from "../../shared/azure/src/blob/blobs.ts";
import { blobsContract } from "../contracts/blobs.contract.ts";
import { startAzurite } from "./servers/azurite.ts";
import { refusingAccount } from "./servers/refusing-account.ts";

let azurite: Awaited<ReturnType<typeof startAzurite>>;
beforeAll(async () => {
  azurite = await startAzurite({ identity: true });
});
afterAll(() => azurite.close());

const withKey = (connectionString = azurite.connectionString) =>
  azureBlobs({ connection: { kind: "string", connectionString } });
const withIdentity = ({ now = Date.now, credential = azurite.credential, endpoint = azurite.url } = {}) =>
  azureBlobs({ connection: { kind: "identity", endpoint, credential }, now });

blobsContract("Blob Storage, with a key:", async () => withKey());
blobsContract("Blob Storage, with an identity:", async () => withIdentity());

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const name = { container: "packages", blob: "edges.appx" };
const sasOf = ({ connectionString }) =>
  Object.fromEntries(new URLSearchParams(connectionString.split("SharedAccessSignature=")[1]));

async function refusing(...refusal) {
  const { connectionString, close } = await refusingAccount(...refusal);
  return { blobs: withKey(connectionString), close };
}

test("with a key, access lasts as long as asked, and only reads one container over TLS", async () => {
  const until = Math.floor(Date.now() / 1000) * 1000 + 30 * DAY;
  const access = await withKey().readAccess("packages", until + 999);

  expect([access.expiresAt, Date.parse(sasOf(access).se)]).toEqual([until, until]);
  expect(sasOf(access)).toMatchObject({ sp: "r", sr: "c", spr: "https" });
  expect(sasOf(access)).not.toHaveProperty("st");
});

test("with an identity, access ends with its key, and the key is renewed while most of a week is left", async () => {
  let time = Date.now();
  const blobs = withIdentity({ now: () => time });
  const keys = [];

  for (const step of [0, 0.9 * HOUR, 0.2 * HOUR]) {
    time += step;
    const access = await blobs.readAccess("packages", time + 30 * DAY);
    const { se, skt, ske, ...rest } = sasOf(access);
    keys.push(skt);

    expect(rest).toMatchObject({ sp: "r", sr: "c", spr: "https" });
    expect([Date.parse(se), Date.parse(ske)]).toEqual([access.expiresAt, access.expiresAt]);
    expect(access.expiresAt - time).toBeGreaterThan(7 * DAY - 2 * HOUR);
    expect(Date.parse(ske) - Date.parse(skt)).toBeLessThanOrEqual(7 * DAY);
    expect(Date.parse(skt)).toBeLessThanOrEqual(time - HOUR / 4);
  }
  expect(keys[1]).toBe(keys[0]);
  expect(keys[2]).not.toBe(keys[0]);
});

test("a failure to get a delegation key is not remembered", async () => {
  let failing = true;
  const getToken = (scopes) =>
    failing ? Promise.reject(new Error("no token")) : azurite.credential.getToken(scopes);
  const blobs = withIdentity({ credential: { getToken } });
  await expect(blobs.readAccess("packages", Date.now() + HOUR)).rejects.toThrow(/delegation key .* no token/);

  failing = false;
  expect(sasOf(await blobs.readAccess("packages", Date.now() + HOUR))).toHaveProperty("skoid");
});

test("a connection that cannot sign is refused at once, without being quoted", () => {
  expect(() => withKey(`BlobEndpoint=${azurite.url};SharedAccessSignature=sv=1&sig=x`)).toThrow(
    /no AccountKey/,
  );
  expect(() => withKey("AccountKey=c2VjcmV0")).toThrow(
    /^A Blob Storage connection string has the form [^2]*$/,
  );
  expect(() => withIdentity({ endpoint: "http://127.0.0.1/muster" })).toThrow(/has the form https:/);
});

test("an endpoint may end in a slash, as Azure gives it", async () => {
  const blobs = withIdentity({ endpoint: `${azurite.url}/` });
  await blobs.check();
  expect(blobs.endpoint).toBe(azurite.url);
});

test("a range may be empty, or run past the end", async () => {
  const blobs = withKey();
  await blobs.write(name, Readable.from([Buffer.from("content")]));
  const read = async (start, end) => text(await blobs.read(name, { start, end }));

  expect([await read(2, 2), await read(0, 1), await read(4, 99), await read(50, 99)]).toEqual([
    "",
    "c",
    "ent",
    "",
  ]);
});

test("a blob of several blocks appears whole, or not at all when its source closes early", async () => {
  const blobs = withKey();
  const content = randomBytes(5 * 1024 * 1024);
  await blobs.write(name, Readable.from([content]));

  const source = new PassThrough();
  source.write(randomBytes(content.length), () => source.destroy());
  await expect(blobs.write(name, source)).rejects.toThrow(/Premature close/);
  expect(content.equals(await buffer(await blobs.read(name)))).toBe(true);
});

test("a busy account is a pause, for every call", async () => {
  const { blobs } = await refusing(503, "ServerBusy", { "retry-after": "9" });
  const calls = [
    blobs.stat(name),
    blobs.read(name),
    blobs.delete(name),
    blobs.write(name, Readable.from(["x"])),
  ];

  for (const { reason } of await Promise.allSettled(calls)) {
    expect(reason).toBeInstanceOf(ThrottledError);
    expect(reason.retryAfterMs).toBe(9000);
  }
});

test("the check names a wrong key, a missing container and an outage", async () => {
  await withKey().check();
  const connection = { kind: "string", connectionString: azurite.connectionString };
  await expect(azureBlobs({ connection, otherContainers: ["absent"] }).check()).rejects.toThrow(
    /Container absent/,
  );
  const { blobs: wrongKey } = await refusing(403, "AuthenticationFailed");
  await expect(wrongKey.check()).rejects.toThrow(/was refused \(403 AuthenticationFailed/);
  await expect(wrongKey.stat(name)).rejects.toThrow(/was refused \(403/);

  const { blobs, close } = await refusing(404, "ContainerNotFound");
  await expect(blobs.check()).rejects.toThrow(/Container packages at .* does not exist/);
  close();
  await expect(blobs.check()).rejects.toThrow(/could not be reached/);
});

// Data that release 0.1.0 stored, made by scripts/make-stored-fixture.ts.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { createClient } from "@muster/client";
import { openDatabase } from "@muster/embedded";
import { findEnrollmentToken } from "@muster/fleet";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { muster, ROOT, serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const fixture = JSON.parse(
  gunzipSync(readFileSync(join(ROOT, "test/fixtures/stored-0.1.0.json.gz"))).toString(),
);
const storedAt = Date.parse(fixture.storedAt);

function unpack(folder) {
  for (const [path, base64] of Object.entries(fixture.files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), base64, { encoding: "base64", mode: 0o600 });
  }
  return folder;
}

// Jobs and tokens expire, so the server's clock is set back to when they were stored.
const clock = `const now = Date.now; Date.now = () => now() - ${Date.now() - storedAt};`;
const data = unpack(mkdtempSync(join(tmpdir(), "muster-")));
const server = await serve([], {
  data,
  env: { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(clock)}` },
});
const api = createClient({ url: server.api, token: server.token });
const run = (...args) => muster(args, { env: server.env });
const until = (read) => expect.poll(read, { timeout: 20_000, interval: 50 });

afterAll(async () => {
  const { stderr } = await server.stop();
  rmSync(data, { recursive: true, force: true, maxRetries: 3 });
  expect(stderr).not.toMatch(/"level":"(warn|error)"/);
});

test.each(Object.keys(fixture.answers))("GET /v1/%s says all that the release said", async (path) => {
  const response = await fetch(`${server.api}/v1/${path}`, {
    headers: { authorization: `Bearer ${server.token}` },
  });
  expect(await response.json()).toMatchObject(fixture.answers[path]);
});

test("devices can go on trusting the server", async () => {
  expect(await api.certificateAuthority()).toBe(atob(fixture.files["ca.pem"]));
});

test("a profile's revision in force begins its history", async () => {
  const [{ name, revision, hash }] = (await api.profiles()).items;
  expect((await api.history(name)).items).toMatchObject([{ revision, hash, outcome: "completed" }]);
  expect(await api.diff(name)).toMatchObject({ from: 0, to: revision });
});

test("the enrollment token is still taken", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: storedAt });
  onTestFinished(() => vi.useRealTimers());
  const { store, close } = await openDatabase({ dataDir: unpack(temporaryFolder()) });
  onTestFinished(close);
  expect(await findEnrollmentToken(store, fixture.token, storedAt)).toMatchObject({ uses: 3, used: 0 });
});

test("its failures are grouped, searched, explained and exported from the command line", async () => {
  await until(async () => (await api.failures()).items.map(({ devices }) => devices)).toEqual([2, 2]);
  const [{ id: cause }] = (await run("failures", "--json")).json.items;
  const file = join(temporaryFolder(), "devices.csv");

  const [status, found, explained, saved, unsaved] = await Promise.all([
    run("status"),
    run("devices", "--cause", cause, "--search", "SK-0002"),
    run("explain", "Kiosk-0001"),
    run("devices", "--search", "desk", "--csv", file),
    run("devices", "--cause", "nonsense", "--csv", file),
  ]);
  expect(status.stdout).toContain(`Commonest causes\n${cause}\t2\tfailed\tapp\t`);
  expect(found.stdout).toMatch(/^Kiosk-0002\tfailed\t.*\n$/);
  expect(explained.stdout).toMatch(/2 of its 3 items have failed[\s\S]*0x80073CF9[\s\S]*kiosks, revision 1/);
  expect([saved.code, unsaved.code]).toEqual([0, 1]);
  expect(readFileSync(file, "utf8").match(/^"Desk-000\d","mdm","compliant"/gm)).toHaveLength(2);
  expect(readdirSync(dirname(file))).toEqual(["devices.csv"]);
});

test("its profiles and packages reach a device that is tagged now, and can be changed", async () => {
  await api.addDevice({ id: "new", tags: { role: "kiosk" } });
  await until(async () => (await api.jobs({ device: "new", state: "pending" })).items).toHaveLength(3);

  await api.removeProfile("kiosks");
  await until(async () => (await api.device("Kiosk-0003")).profiles).toEqual(["baseline"]);
});

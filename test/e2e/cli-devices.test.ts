import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openDatabase } from "@muster/embedded";
import { parkedEvents } from "@muster/fleet";
import { failed } from "@muster/ports";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { muster, serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

async function seedFailures(dataDir) {
  const { store, queues, close } = await openDatabase({ dataDir });
  const consumer = queues.consume("apps", (messages) => messages.map(async () => failed("it broke")));
  for (const key of ["gone-1", "gone-2"]) await queues.send("apps", { key });
  await vi.waitFor(async () => expect(await queues.deadLetters("apps", 10)).toHaveLength(2), 10_000);
  await consumer.close();

  await store.put(
    parkedEvents,
    "e1",
    { id: "e1", reason: "not JSON", time: new Date().toISOString() },
    undefined,
  );
  await close();
}

let home;
let server;
beforeAll(async () => {
  home = mkdtempSync(join(tmpdir(), "muster-"));
  const data = join(home, ".muster");
  mkdirSync(data);
  await seedFailures(data);
  server = await serve([], { data });
});
afterAll(async () => {
  await server?.stop();
  rmSync(home, { recursive: true, force: true, maxRetries: 3 });
});

const run = (...args) => muster(args, { env: server.env });

test("a device is added, tagged, listed and removed", async () => {
  const id = "till#1?";
  const added = await run("devices", "add", id, "--tag", "location.city=Oslo", "--tag", "ring=a");
  expect(added.stdout).toMatch(/^HostName=.*;DeviceId=till#1\?;SharedAccessKey=\S+\n$/);
  expect((await run("devices", "credentials", id)).stdout).toBe(added.stdout);
  expect(await run("devices", "add", id, "--json")).toMatchObject({
    code: 1,
    json: { problem: { status: 409 } },
  });

  const tagged = await run("devices", "tag", id, "note=\x1b[2J", "--remove", "ring", "--json");
  expect(tagged.json.tags).toEqual({ location: { city: "Oslo" }, note: "\x1b[2J" });

  const listed = await run("devices", "--tag", "location.city=Oslo", "--channel", "twin");
  expect(listed.stdout).toMatch(/^till#1\?\t\w+\ttwin\toffline\t\tlocation.city=Oslo note=\\u001b\[2J\n$/);
  expect(await run("devices", "list", "--tag", "ring=a")).toMatchObject({
    stdout: "",
    stderr: "No devices.\n",
  });

  expect((await run("devices", "remove", id)).code).toBe(0);
  expect(await run("devices", "show", id)).toMatchObject({ code: 1, stdout: "" });
});

test("a twin is patched from a UTF-16 file, unless the etag is stale or the patch misplaced", async () => {
  await run("devices", "add", "patched");
  const path = join(temporaryFolder(), "patch.json");
  const patch = (...args) => run("devices", "twin", "patched", "--patch", path, "--json", ...args);

  writeFileSync(path, '\ufeff{"properties": {"desired": {"colour": "blå"}}}\r\n', "utf16le");
  const { etag } = JSON.parse((await run("devices", "twin", "patched")).stdout);
  expect((await patch()).json.properties.desired.colour).toBe("blå");
  expect((await patch("--if-match", etag)).json.problem.status).toBe(412);

  writeFileSync(path, '{"desired": {}}');
  expect((await patch()).json.error.message).toContain(`${path}: unknown key "desired"`);

  writeFileSync(path, '{"tags": {\r\n"a": "b",\r\n}}');
  expect((await patch()).json.error.message).toBe(
    `${path}:3: not valid JSON: remove the comma before this }`,
  );
});

test.each([
  ["swordfish\r\n", false],
  ["swordfish \r\n", true],
  ["swordfish\r\n\r\n", true],
])("a secret saved as %j is stored; a warning of white space: %s", async (text, warns) => {
  const path = join(temporaryFolder(), "password.txt");
  writeFileSync(path, text);
  const { code, stderr } = await run("secrets", "set", "shop", "--file", path);
  expect([code, stderr.includes("white space")]).toEqual([0, warns]);
});

test("a command to an offline device is a pending job, listed newest first", async () => {
  await run("devices", "add", "asleep");
  const first = (await run("devices", "update-dm-app", "asleep", "--json")).json;
  const second = await run(
    "devices",
    "start-app",
    "asleep",
    "Acme.App_8wekyb3d8bbwe",
    "--timeout",
    "0",
    "--json",
  );
  expect([second.code, second.json.error.message]).toEqual([1, expect.stringContaining("timed out")]);

  const page = (await run("jobs", "--device", "asleep", "--state", "pending", "--limit", "1", "--json")).json;
  expect(page.items).toMatchObject([{ id: second.json.id }]);
  const rest = await run("jobs", "list", "--device", "asleep", "--state", "pending", `--cursor=${page.next}`);
  expect(rest.stdout).toMatch(new RegExp(`^${first.id}\tasleep\tpending\t.*updateDmApp\t\n$`));
  expect((await run("jobs", "show", first.id)).stdout).toContain("Work\tupdateDmApp");
});

test("dead letters show in status, and are replayed or discarded", async () => {
  expect((await run("status")).stdout).toMatch(/Dead letters\napps\t.*gone-1.*it broke/);
  const { items, parkedEvents } = (await run("dead-letters", "--json")).json;
  expect(parkedEvents).toMatchObject([{ reason: "not JSON" }]);

  expect((await run("dead-letters", "replay", "apps", items[0].id)).code).toBe(0);
  expect((await run("dead-letters", "discard", "apps", items[1].id)).code).toBe(0);
  expect((await run("dead-letters", "list", "--queue", "apps", "--json")).json.items).toEqual([]);
});

test("simulate reuses its own devices, and adds none when an id is a real device's", async () => {
  const simulate = (devices) =>
    run("simulate", "--prefix", "lab", "--devices", devices, "--for", "0", "--json");
  await run("devices", "add", "lab-0003");

  expect((await simulate("1")).code).toBe(0);
  expect(await simulate("1")).toMatchObject({
    code: 0,
    json: { devices: [{ id: "lab-0001", online: true }] },
  });
  expect((await simulate("3")).json.error.message).toContain("lab-0003 exists and is not a simulated device");
  expect((await run("devices", "--tag", "simulated=true")).stdout).toMatch(/^lab-0001\t.*\n$/);
});

test("the local server is found by --data, MUSTER_DATA or the working directory", async () => {
  const results = await Promise.all([
    muster(["devices", "--data", server.data, "list"]),
    muster(["status"], { env: { MUSTER_DATA: server.data } }),
    muster(["status"], { cwd: home }),
  ]);
  expect(results.map(({ code }) => code)).toEqual([0, 0, 0]);
});

test("the local token is not sent to another MUSTER_URL", async () => {
  let requests = 0;
  const other = createServer((_, response) => response.end(`${++requests}`));
  await once(other.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => other.close());

  const env = { MUSTER_URL: `http://127.0.0.1:${other.address().port}` };
  const { code, stderr } = await muster(["status"], { cwd: home, env });
  expect([code, stderr, requests]).toEqual([1, expect.stringContaining("set MUSTER_TOKEN"), 0]);
});

test("a wrong token is named as the cause", async () => {
  const { code, stderr } = await muster(["status"], { env: { ...server.env, MUSTER_TOKEN: "wrong" } });
  expect([code, stderr]).toEqual([1, expect.stringContaining("check MUSTER_TOKEN")]);
});

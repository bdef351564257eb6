import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { muster, serve, start } from "../support/cli.ts";
import { buildPackage, buildZip, familyOf, manifestOf, TEST_CERTIFICATE } from "../support/packages.ts";
import { temporaryFolder } from "../support/temporary.ts";

let server;
beforeAll(async () => {
  server = await serve();
});
afterAll(() => server?.stop());

const run = (...args) => muster(args, { env: server.env });

/** Devices tagged `group=NAME`, until the test ends. */
async function simulate(name, ...args) {
  const simulator = start(
    ["simulate", "--json", "--prefix", name, "--tag", `group=${name}`, ...args],
    server,
  );
  onTestFinished(async () => expect((await simulator.stop("SIGINT")).stderr).not.toContain("error"));
  await simulator.ready();
}

/** A profile that installs the app `Test.GROUP` on the devices of that group. */
async function profile(group, version, name = group) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "app.appx"), await buildPackage({ name: `Test.${group}`, version }));
  writeFileSync(join(folder, "app.cer"), TEST_CERTIFICATE);

  const path = join(folder, "profile.json");
  const apps = [{ package: "app.appx", certificate: "app.cer" }];
  writeFileSync(path, JSON.stringify({ name, target: { tags: { group } }, apps }));
  return path;
}

test("plan, apply, upgrade and remove a profile", async () => {
  await simulate("main", "--devices", "3");
  const [first, second] = [await profile("main", "1.0.0.0"), await profile("main", "2.0.0.0")];
  const family = familyOf("Test.main");

  const planned = await run("plan", first);
  expect(planned.stdout).toContain("+ main  added, targets 3 devices");
  expect(planned.stdout).toContain(`+ ${family}  1.0.0.0`);
  expect(planned.stdout).toContain("Plan: 3 to add, on 3 devices.");
  expect((await run("profiles", "show", "main")).code).toBe(1);

  const applied = await run("apply", first, "--wait");
  expect(applied).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Every targeted device is compliant."),
  });
  expect(applied.stderr).toContain("Uploaded app.appx");
  expect(applied.stderr).toContain("main: 3 compliant\n");

  expect((await run("plan", first)).stdout).toBe("No changes.\n");
  expect((await run("plan", second)).stdout).toContain(`~ ${family}  1.0.0.0 → 2.0.0.0`);

  const { json } = await run("apply", second, "--wait", "--json");
  expect(json).toMatchObject({ uploaded: [{ name: "app.appx" }], wait: { outcome: "converged" } });
  expect((await run("status", "main-0002")).stdout).toContain(`${family}\tcompliant\t2.0.0.0\t2.0.0.0\tmain`);
  expect((await run("profiles")).stdout).toMatch(/^main\t2\t3\t3\t0\t0\t0\t/m);
  expect((await run("profiles", "show", "main")).stdout).toContain("Target\tgroup=main");

  const started = await run("devices", "start-app", "main-0001", family, "--wait", "--json");
  expect(started).toMatchObject({ code: 0, json: { kind: "startApp", status: { state: "completed" } } });
  const stopped = await run("devices", "stop-app", "main-0001", familyOf("Test.absent"), "--wait", "--json");
  expect(stopped).toMatchObject({ code: 1, json: { kind: "stopApp", status: { state: "failed" } } });
  expect((await run("devices", "sync", "main-0001", "--wait")).stdout).toContain("State\tcompleted");

  const pruning = await run("plan", await profile("nobody", "1.0.0.0"), "--prune");
  expect(pruning.stdout).toContain("the app stays installed and is no longer managed");
  expect((await run("profiles", "remove", "main", "--json")).json.profiles).toContainEqual({
    name: "main",
    change: "removed",
  });
});

test("one bad file changes nothing, and fails plan as it fails apply", async () => {
  const bad = join(temporaryFolder(), "bad.yaml");
  writeFileSync(bad, "name: bad\ntarget: all\napps:\n  - package: missing.appx\n");
  const good = await profile("good", "1.0.0.0");

  for (const command of ["plan", "apply"]) {
    const { code, json, stderr } = await run(command, good, bad, "--json");
    expect([code, json.error.message]).toEqual([1, "the profiles have 1 error; nothing was changed"]);
    expect(stderr).toContain(`${bad}:4: `);
  }
  expect((await run("profiles")).stdout).not.toContain("good");
});

test("a conflict is planned, fails the wait, and shows in status", async () => {
  await simulate("torn", "--devices", "1");
  const paths = [await profile("torn", "1.0.0.0", "left"), await profile("torn", "2.0.0.0", "right")];
  const row = `torn-0001\tconflict\t${familyOf("Test.torn")}\t`;

  expect(await run("plan", ...paths)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("1 in conflict"),
  });

  const { code, stdout } = await run("apply", ...paths, "--wait");
  expect([code, stdout.split(row).length - 1]).toEqual([1, 1]);
  expect((await run("status")).stdout).toContain(row);
});

test("offline and failing devices keep the wait going until it times out", async () => {
  await simulate("away", "--devices", "3", "--offline", "1", "--fail-installs", "1");

  const { code, json } = await run("apply", await profile("away", "1.0.0.0"), "--timeout", "1s", "--json");
  expect([code, json.wait.outcome]).toEqual([1, "timedOut"]);

  const devices = async () => (await run("devices", "--profile", "away", "--json")).json.items;
  await expect.poll(devices, { timeout: 30_000 }).toMatchObject([
    { connected: true, items: [{ reason: expect.stringMatching(/0x8/) }] },
    { connected: true, state: "compliant" },
    { connected: false, state: "pending" },
  ]);
});

test("--prune removes the other profiles without asking in a pipe", async () => {
  await run("apply", await profile("extra", "1.0.0.0"));
  const { code, stdout } = await run("apply", await profile("only", "1.0.0.0"), "--prune");

  expect([code, stdout]).toEqual([0, expect.stringContaining("- extra  removed")]);
  expect((await run("profiles", "list", "--json")).json.items).toMatchObject([{ name: "only" }]);
});

test("upload sends a large package in blocks, and its sources work in a twin", async () => {
  await simulate("direct", "--devices", "1", "--behaviour", "documents");
  const folder = temporaryFolder();
  const manifest = manifestOf({ name: "Test.Large", version: "1.0.0.0" });
  writeFileSync(
    join(folder, "large.appx"),
    await buildZip({ "AppxManifest.xml": manifest, data: randomBytes(9e6) }),
  );
  writeFileSync(join(folder, "app.cer"), TEST_CERTIFICATE);

  const { json } = await run("upload", join(folder, "large.appx"), join(folder, "app.cer"), "--json");
  const { path: _path, ...entry } = { ...json.files[0], ...json.files[1] };
  const patch = join(folder, "patch.json");
  const apps = { [entry.pkgFamilyName.replaceAll(".", "_")]: entry };
  writeFileSync(patch, JSON.stringify({ properties: { desired: { windows: { apps } } } }));
  expect((await run("devices", "twin", "direct-0001", "--patch", patch)).code).toBe(0);

  const items = async () => (await run("devices", "show", "direct-0001", "--json")).json.items;
  await expect.poll(items, { timeout: 30_000 }).toMatchObject([{ state: "compliant", observed: "1.0.0.0" }]);
});

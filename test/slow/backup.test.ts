import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { traceSha256 } from "@muster/simulator";
import { expect, test } from "vitest";
import { muster, serve } from "../support/cli.ts";
import { inspectDatabase, lastingFleet, SOUND, until } from "../support/lasting-fleet.ts";
import { kiosksProfile } from "../support/mixed-fleet.ts";
import { temporaryFolder } from "../support/temporary.ts";

const failure = (text: string) => ({ code: 1, stderr: expect.stringContaining(text) });

test("a busy server's backup brings back a fleet whose devices notice nothing", async () => {
  const fleet = await lastingFleet();
  const { api, server } = fleet;
  const folder = temporaryFolder();
  const [file, restored] = [join(folder, "backup.zip"), join(folder, "restored")];
  await Promise.all([fleet.addTwin("twin"), fleet.enroll("pc")]);

  const password = "./Device/Vendor/MSFT/Accounts/Users/Kiosk/Password";
  const collectors = { Net: { started: true, providers: { "2F07E2EE-15DB-40F1-90EF-9D7BA282188A": {} } } };
  await api.setSecret("kiosk-password", "correct horse");
  const profile = await kiosksProfile("1.0.0.0", {
    collectors,
    settings: { [password]: { secret: "kiosk-password" } },
  });
  expect(await fleet.run("apply", profile, "--wait")).toMatchObject({ code: 0 });
  const { id } = await api.sendCommand("twin", { type: "collectLogs", collector: "Net" });
  await until(async () => (await api.job(id)).status.state).toBe("completed");

  let acknowledged = 0;
  let writing = true;
  const writer = (async () => {
    while (writing) acknowledged = (await api.patchTwin("twin", { tags: { n: acknowledged + 1 } })).tags.n;
  })();
  await until(() => acknowledged).toBeGreaterThan(0);
  const before = acknowledged;
  const saved = await muster(["backup", file, "--data", server.data, "--json"]);
  writing = false;
  await writer;
  expect(saved).toMatchObject({ code: 0, json: { file } });
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(existsSync(join(server.data, "snapshots"))).toBe(false);
  expect((await api.audit({ action: "takeSnapshot" })).items).toMatchObject([{ outcome: "done" }]);
  // The server has kept its lock.
  await expect(serve([], { data: server.data })).rejects.toThrow("in use by another Muster server");

  await server.stop("SIGKILL");
  rmSync(server.data, { recursive: true });
  expect(await muster(["restore", file, "--data", restored, "--json"])).toMatchObject({
    code: 0,
    json: { data: restored, files: saved.json.files },
  });
  await fleet.restart(restored);

  expect((await api.twin("twin")).tags.n).toBeGreaterThanOrEqual(before);
  const [log] = (await api.logs()).items;
  const chunks = [];
  for await (const chunk of api.logContent(log.id)) chunks.push(chunk);
  expect(createHash("sha256").update(Buffer.concat(chunks)).digest("hex")).toBe(
    traceSha256(fleet.twins.get("twin").traces[0]),
  );

  // New devices trust the old CA, and need the old enrollment token, package and secret.
  await Promise.all([fleet.addTwin("new-twin"), fleet.enroll("new-pc")]);
  await until(() => api.summary()).toMatchObject({ devices: 4, states: { compliant: 4 } });
  await until(() => fleet.versions()).toEqual(["1.0.0.0"]);
  expect(await fleet.run("apply", await kiosksProfile("2.0.0.0"))).toMatchObject({ code: 0 });
  await until(() => fleet.versions()).toEqual(["2.0.0.0"]);

  await fleet.server.stop();
  expect(inspectDatabase(restored)).toEqual(SOUND);
});

test("a killed server's directory is backed up too, and nothing is overwritten unasked", async () => {
  const folder = temporaryFolder();
  const [data, file, restored] = ["data", "backup.zip", "restored"].map((name) => join(folder, name));
  expect(await muster(["backup", file, "--data", data])).toMatchObject(failure("There is no"));
  expect(readdirSync(folder)).toEqual([]);

  const first = await serve([], { data });
  const added = await muster(["devices", "add", "kept"], { env: first.env });
  await first.stop("SIGKILL");
  expect(added.code).toBe(0);

  writeFileSync(file, "mine");
  expect(await muster(["backup", file, "--data", data])).toMatchObject(failure("--force"));
  expect(readFileSync(file, "utf8")).toBe("mine");
  expect(await muster(["backup", file, "--data", data, "--force"])).toMatchObject({ code: 0 });
  expect(await muster(["restore", file, "--data", data])).toMatchObject(failure("is not empty"));
  expect(await muster(["restore", file], { env: { MUSTER_DATA: restored } })).toMatchObject({ code: 0 });
  expect(readdirSync(folder).sort()).toEqual(["backup.zip", "data", "restored"]);

  const second = await serve([], { data: restored });
  const listed = await muster(["devices", "--json"], { env: second.env });
  await second.stop();
  expect(listed.json.items).toMatchObject([{ id: "kept" }]);
});

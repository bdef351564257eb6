// Rollouts, named tokens and the audit log, through two API instances and the workers.
import { createClient } from "@muster/client";
import { rankOf } from "@muster/rollouts";
import { downloadPackages, mqttConnection, TwinDevice } from "@muster/simulator";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { muster } from "../support/cli.ts";
import { kiosksProfile } from "../support/mixed-fleet.ts";
import { until } from "./scenario.ts";
import { startBackend, TOKEN } from "./support/backend.ts";
import { loadApp, unzipPackage } from "./support/function-app.ts";
import { runTriggers } from "./support/functions-host.ts";

const [GOOD, BAD] = ["1.0.0.0", "2.0.0.0"];
// A step that misses its prompt waits for the sweep, which comes every 30 seconds.
const soon = (read) => until(read, 90_000);

let zip;
let backend;
let apps;
let hosts;
beforeAll(async () => {
  [zip, backend] = await Promise.all([unzipPackage(), startBackend()]);
  apps = await Promise.all(
    ["api", "api", "workers"].map((app) => loadApp(zip.folder, { ...backend.env, MUSTER_APP: app })),
  );
  hosts = await Promise.all(apps.map(runTriggers));
});
afterAll(async () => {
  await Promise.all(hosts?.map((host) => host.close()) ?? []);
  await Promise.all(apps?.map((app) => app.close()) ?? []);
  zip?.remove();
  await backend?.close();
});

test("a named token has its role on every instance until it is revoked, and is audited", async () => {
  const admin = createClient({ url: hosts[0].url, token: TOKEN });
  const { id, token } = await admin.createToken({ name: "helpdesk", role: "viewer" });
  const viewer = createClient({ url: hosts[1].url, token });

  expect(await viewer.me()).toMatchObject({ name: "helpdesk", role: "viewer" });
  await expect(viewer.addDevice({ id: "refused" })).rejects.toMatchObject({ problem: { status: 403 } });
  await until(async () => (await viewer.audit({ who: "helpdesk" })).items).toMatchObject([
    { tokenId: id, role: "viewer", outcome: "refused", status: 403 },
  ]);

  await admin.revokeToken(id);
  await until(() => viewer.me().catch(({ problem }) => problem.status)).toBe(401);
  expect((await admin.tokens()).items).toContainEqual(expect.objectContaining({ id, state: "revoked" }));
  expect((await admin.audit({ subject: `tokens/${id}` })).items).toMatchObject([
    { who: "admin", action: "revokeToken", outcome: "done" },
    { who: "admin", action: "createToken", outcome: "done" },
  ]);

  const sent = backend.cosmos.requests.map(({ body }) => body).join();
  expect(sent).toContain("helpdesk");
  expect(sent).not.toContain(token.slice(-20));
});

test("a bad revision halts in its stage, reaches no later one, and is rolled back", async () => {
  const { url } = hosts[0];
  const api = createClient({ url, token: TOKEN });
  const { token } = await api.createToken({ name: "release", role: "operator" });
  const operator = (...args) => muster(args, { env: { MUSTER_URL: url, MUSTER_TOKEN: token } });

  const ids = ["a", "b", "c", "d"].sort((a, b) => rankOf("kiosks", a) - rankOf("kiosks", b));
  const devices = await Promise.all(
    ids.map(async (id) => {
      const { connectionString } = await api.addDevice({ id, tags: { role: "kiosks" } });
      const connect = mqttConnection(backend.deviceConnection(connectionString), { ca: backend.ca });
      const device = new TwinDevice({ connect, packages: downloadPackages() });
      onTestFinished(() => device.stop());
      await device.start();
      return device;
    }),
  );
  const versions = () => devices.map((device) => device.installed()[0]?.version);

  await soon(async () => (await api.summary()).devices).toBe(ids.length);
  const good = await operator("apply", await kiosksProfile(GOOD), "--wait");
  expect(good.code, good.stderr).toBe(0);

  // The first stage passes, and the second halts the rollout.
  devices[1].faults.failInstalls = 1000;
  const rollout = { stages: ["25%", "50%", "100%"], haltAt: "25%" };
  const bad = await operator("apply", await kiosksProfile(BAD, { rollout }), "--wait", "--json");
  expect([bad.code, bad.json.wait?.outcome]).toEqual([1, "halted"]);
  expect(versions()).toEqual([BAD, GOOD, GOOD, GOOD]);
  await soon(() => api.rollout("kiosks")).toMatchObject({
    state: "halted",
    stage: 2,
    stages: [{ devices: 1, compliant: 1 }, { devices: 1, failed: 1 }, { devices: 2 }],
  });

  const rollback = await operator("rollout", "rollback", "kiosks", "--revision", "2");
  expect(rollback.code, rollback.stderr).toBe(0);
  await soon(versions).toEqual(ids.map(() => GOOD));
  await soon(async () => (await api.history("kiosks")).items).toMatchObject([
    { revision: 3, restores: 1, by: "release", outcome: "completed" },
    { revision: 2, by: "release", outcome: "rolledBack" },
    { revision: 1, by: "release", outcome: "completed" },
  ]);

  const offered = (await api.jobs()).items.filter(({ desired }) => desired === BAD);
  expect(new Set(offered.map(({ deviceId }) => deviceId))).toEqual(new Set(ids.slice(0, 2)));

  const subject = "profiles/kiosks";
  await soon(async () =>
    (await api.timeline({ subject })).items
      .filter(({ data }) => data.revision === 2)
      .map(({ type }) => type.split(".")[2]),
  ).toEqual(["rolledBack", "halted", "stageOpened", "stageOpened", "started"]);
  await soon(async () =>
    (await api.audit({ subject })).items.map(({ who, action }) => `${who} ${action}`),
  ).toEqual([
    "release rollbackRollout",
    "muster haltRollout",
    "muster openStage",
    "muster openStage",
    "release apply",
    "release apply",
  ]);
  expect((await api.deadLetters()).items).toEqual([]);
  expect(apps.flatMap(({ failures }) => failures)).toEqual([]);
}, 360_000);

import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@muster/client";
import { QueueName } from "@muster/model";
import { mqttConnection, TwinDevice } from "@muster/simulator";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { expectDashboardAt } from "../support/dashboard-files.ts";
import { logScenario } from "./log-scenario.ts";
import { appScenario, badEvent, until } from "./scenario.ts";
import { refusal } from "./servers/cosmos.ts";
import { startBackend, TOKEN } from "./support/backend.ts";
import { loadApp, unzipPackage } from "./support/function-app.ts";
import { runTriggers } from "./support/functions-host.ts";

let zip;
let backend;
beforeAll(async () => {
  [zip, backend] = await Promise.all([unzipPackage(), startBackend()]);
});
afterAll(async () => {
  zip?.remove();
  await backend?.close();
});

const WORKERS = ["ingest", ...QueueName.options.map((queue) => `queue-${queue}`), "queries", "sweep"];
const namesOf = (app) => app.functions.map(({ name }) => name);

describe("the zip", () => {
  test("holds one bundle with its notices, and the same files as the folder", () => {
    const names = readdirSync(zip.folder, { recursive: true, encoding: "utf8" })
      .filter((name) => statSync(join(zip.folder, name)).isFile())
      .sort();
    const read = (folder, name) => readFileSync(join(folder, name), "utf8");

    expect(names.filter((name) => !name.startsWith("dashboard"))).toEqual([
      "LICENSE",
      "THIRD-PARTY-NOTICES.txt",
      "host.json",
      "index.js",
      "package.json",
    ]);
    expect(names.filter((name) => read(zip.folder, name) !== read(join(zip.out, "azure"), name))).toEqual([]);
    expect(read(zip.folder, "THIRD-PARTY-NOTICES.txt")).toContain("@azure/functions 4.");
    expect(read(zip.folder, "THIRD-PARTY-NOTICES.txt")).toContain("@fontsource-variable/inter ");
  });

  test("registers every function, and calls no service while it loads", async () => {
    const app = await loadApp(zip.folder, {
      ...backend.env,
      MUSTER_EVENT_HUB_NAME: "other",
      // Every deployed app has this setting, which loads the exporter.
      APPLICATIONINSIGHTS_CONNECTION_STRING: `InstrumentationKey=${randomUUID()};IngestionEndpoint=https://${backend.hub.hostName}`,
      APPLICATION_INSIGHTS_NO_STATSBEAT: "true",
    });
    onTestFinished(() => app.close());
    const named = Object.fromEntries(app.functions.map((it) => [it.name, it]));

    expect(namesOf(app)).toEqual(["api", ...WORKERS]);
    expect(named.ingest).toMatchObject({
      trigger: {
        type: "eventHubTrigger",
        eventHubName: "other",
        consumerGroup: "muster",
        cardinality: "many",
      },
      retryOptions: { retryStrategy: "exponentialBackoff", maxRetryCount: -1 },
    });
    expect(named.sweep.trigger).toMatchObject({ type: "timerTrigger", schedule: "*/30 * * * * *" });
    expect([...backend.cosmos.requests, ...backend.hub.requests]).toEqual([]);
  });

  test("fails to load with the name of every wrong setting, and no secret", async () => {
    const env = {
      ...backend.env,
      MUSTER_COSMOS: "AccountKey=c2VjcmV0",
      MUSTER_IOT_HUB_TIER: "B1",
      MUSTER_TOKEN: "",
    };
    const { message } = await loadApp(zip.folder, env).catch((error) => error);

    expect(message).toMatch(
      /MUSTER_COSMOS: .*no AccountEndpoint\s+MUSTER_IOT_HUB_TIER: the Basic .*\s+MUSTER_TOKEN: /,
    );
    expect(message).not.toContain("c2VjcmV0");
    await expect(loadApp(zip.folder, { ...backend.env, MUSTER_APP: "worker" })).rejects.toThrow(
      "MUSTER_APP: must be",
    );
  });
});

describe("the two function apps", () => {
  let apiApp;
  let workers;
  let hosts;
  let url;

  beforeAll(async () => {
    [apiApp, workers] = await Promise.all([
      loadApp(zip.folder, { ...backend.env, MUSTER_APP: "api", MUSTER_EVENT_HUBS: "" }),
      loadApp(zip.folder, { ...backend.env, MUSTER_APP: "workers", MUSTER_TOKEN: "" }),
    ]);
    hosts = await Promise.all([runTriggers(apiApp), runTriggers(workers)]);
    url = hosts[0].url;
  });
  afterAll(async () => {
    await Promise.all(hosts?.map((host) => host.close()) ?? []);
    expect(await Promise.all([apiApp?.close(), workers?.close()])).toEqual([0, 0]);
  });

  test("each register their own functions", () => {
    expect([namesOf(apiApp), namesOf(workers)]).toEqual([["api"], WORKERS]);
  });

  test("serve the dashboard", () => expectDashboardAt(url));

  test("run the app scenario", async () => {
    await appScenario(backend, url);

    expect([...apiApp.failures, ...workers.failures]).toEqual([]);
    expect(workers.logs).toContainEqual(
      expect.objectContaining({
        name: "ingest",
        level: "warning",
        text: expect.stringContaining("parked a hub event"),
      }),
    );
  });

  test("fetch a log from a twin device", async () => {
    const { connectionString } = await createClient({ url, token: TOKEN }).addDevice({ id: "traced" });
    const connect = mqttConnection(backend.deviceConnection(connectionString), { ca: backend.ca });
    const device = new TwinDevice({ connect });
    onTestFinished(() => device.stop());
    await device.start();

    await logScenario(backend, url, "traced");
  });

  test("stream the events that the other app logs, as they come", async () => {
    const client = createClient({ url, token: TOKEN });
    await client.addDevice({ id: "streamed" });

    const types = [];
    for await (const { event } of client.events({ from: "start", subject: "devices/streamed" })) {
      types.push(event.type);
      if (types.length === 2) break;
    }
    expect(types).toEqual(["muster.device.created.v1", "muster.device.stateChanged.v1"]);
    expect((await client.timeline({ subject: "devices/streamed" })).items).toHaveLength(2);
  });

  test("answer with an exact length, and read a chunked body", async () => {
    const headers = { Authorization: `Bearer ${TOKEN}` };
    const body = new Blob([JSON.stringify({ id: "chunked", tags: { site: "Zürich ☃" } })]).stream();
    expect((await fetch(`${url}/v1/devices`, { method: "POST", headers, body, duplex: "half" })).status).toBe(
      201,
    );

    const response = await fetch(`${url}/v1/devices/chunked/twin`, { headers });
    const text = await response.text();
    expect(JSON.parse(text).tags.site).toBe("Zürich ☃");
    expect(response.headers.get("Content-Length")).toBe(String(Buffer.byteLength(text)));

    expect((await fetch(`${url}/v1/devices/chunked`, { method: "DELETE", headers })).status).toBe(204);
    expect((await fetch(`${url}/v1/summary`)).status).toBe(401);
  });

  test("lose no event of a batch that fails while the store is down", async () => {
    const api = createClient({ url, token: TOKEN });
    await api.addDevice({ id: "patient" });
    const failures = () => workers.failures.filter(({ name }) => name === "ingest").length;

    backend.cosmos.inject((request, proceed) =>
      request.kind === "write" ? refusal(403, "Down") : proceed(),
    );
    onTestFinished(() => backend.cosmos.inject());
    backend.amqp.publish(badEvent("patient", Buffer.from("not JSON")));
    await until(failures).toBeGreaterThan(1);

    backend.cosmos.inject();
    await until(async () => (await api.parkedEvents()).items.map(({ deviceId }) => deviceId)).toContain(
      "patient",
    );
  });

  test("sweep on the timer", async () => {
    backend.cosmos.requests.length = 0;
    expect(await workers.functions.at(-1).invoke({ json: "{}" })).toBe(true);
    expect(backend.cosmos.requests.some(({ body }) => body.includes("dueAt"))).toBe(true);
  });
});

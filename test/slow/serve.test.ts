import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { Readable } from "node:stream";
import { createClient } from "@muster/client";
import { DEFAULT_CERT_STORE } from "@muster/model";
import { expect, onTestFinished, test } from "vitest";
import { muster, start } from "../support/cli.ts";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../support/packages.ts";
import { sha256, startSdkAgent } from "../support/sdk-agent.ts";
import { temporaryFolder } from "../support/temporary.ts";

const FREE_PORTS = ["--port", "0", "--mdm-port", "0", "--mqtt-port", "0"];
const FAMILY = familyOf("Acme.Kiosk");

// On Windows, a signal sent to a child ends it at once.
const withSignals = test.skipIf(process.platform === "win32");
const until = (read) => expect.poll(read, { timeout: 30_000, interval: 20 });
const serveArgs = (data, ...args) => ["serve", "--json", "--data", data, ...FREE_PORTS, ...args];

/** A server with the token that it keeps for itself. */
async function launch(data, ...args) {
  const process = start(serveArgs(data, ...args));
  onTestFinished(async () => void (await process.stop("SIGKILL")));
  const ready = await process.ready();
  const { token } = JSON.parse(readFileSync(join(data, "server.json"), "utf8"));
  return { ...process, ready, token, api: createClient({ url: ready.api, token }) };
}

async function occupiedPort() {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const release = () => new Promise((resolve) => listener.close(resolve));
  onTestFinished(release);
  return { port: String(listener.address().port), release };
}

async function applyKiosk({ api }, version) {
  const upload = async (content, extension) => {
    const ref = { sha256: sha256(content), size: content.length, extension, name: `kiosk.${extension}` };
    await api.upload({ ref, open: () => Readable.from([content]) });
    return ref;
  };
  const app = {
    action: "install",
    pkgFamilyName: FAMILY,
    version,
    package: await upload(await buildPackage({ name: "Acme.Kiosk", version }), "appx"),
    dependencies: [],
    certificate: await upload(TEST_CERTIFICATE, "cer"),
    certStore: DEFAULT_CERT_STORE,
  };
  await api.apply({ profiles: [{ name: "kiosks", priority: 0, target: { kind: "all" }, apps: [app] }] });
}

async function expectInstall({ api, ready }, id, version) {
  const device = await startSdkAgent((await api.credentials(id)).connectionString, ready.ca);
  await until(() => device.installed.get(FAMILY)).toBe(version);
  await until(() => api.device(id)).toMatchObject({ state: "compliant", items: [{ observed: version }] });
  return device;
}

const storageOf = async ({ api }, id) =>
  (await api.twin(id)).properties.desired.windows?.externalStorage.connectionString;

withSignals("a server says where it listens, has its directory to itself, and stops on SIGTERM", async () => {
  const data = join(temporaryFolder(), "new folder");
  const server = await launch(data);
  expect(server.ready).toEqual({
    dashboard: expect.stringContaining(`${server.ready.api}/#token=muster_`),
    api: expect.stringMatching(/^http:\/\/127\.0\.0\.1:[1-9]\d*$/),
    mdm: expect.stringMatching(/^https:\/\/localhost:[1-9]\d*$/),
    mqtt: expect.stringMatching(/^localhost:[1-9]\d*$/),
    ca: join(data, "ca.pem"),
  });
  expect(statSync(join(data, "server.json")).mode & 0o077).toBe(0);

  const second = await muster(serveArgs(data));
  expect(second.code).toBe(1);
  expect(second.stderr).toContain(data);
  expect((await muster(["status", "--data", data])).code).toBe(0);

  // A device, and clients that connect and never speak.
  await startSdkAgent((await server.api.addDevice({ id: "one" })).connectionString, server.ready.ca);
  for (const address of [server.ready.api, server.ready.mdm, server.ready.mqtt]) {
    const socket = connect(Number(address.split(":").at(-1)), "127.0.0.1").on("error", () => {});
    await once(socket.resume(), "connect");
  }

  const { code, json, stderr } = await server.stop("SIGTERM");
  expect({ code, json }).toEqual({ code: 0, json: server.ready });
  expect(stderr).not.toMatch(/"level":"(warn|error)"/);
  expect(stderr).not.toContain(server.token);
  expect(existsSync(join(data, "server.json"))).toBe(false);
});

test.each(["--port", "--mqtt-port"])("a port in use is named, with its flag %s", async (flag) => {
  const { port } = await occupiedPort();

  const { code, stderr } = await muster(serveArgs(temporaryFolder(), flag, port));

  expect(code).toBe(1);
  expect(stderr).toContain(`port ${port} is in use on 127.0.0.1; choose another with ${flag}`);
});

test.each(["SIGTERM", "SIGKILL"])("a restart on other ports after %s keeps everything", async (signal) => {
  const data = temporaryFolder();
  const before = await launch(data);
  const ca = readFileSync(before.ready.ca, "utf8");
  const { connectionString } = await before.api.addDevice({ id: "online", tags: { site: "north" } });
  await before.api.addDevice({ id: "offline" });
  await applyKiosk(before, "1.0.0.0");
  await expectInstall(before, "online", "1.0.0.0");
  await until(() => storageOf(before, "offline")).toContain(before.ready.api);
  const command = await before.api.sendCommand("offline", { type: "updateDmApp" });
  await before.api.patchTwin("online", { tags: { last: "write" } });
  await before.stop(signal);

  const after = await launch(data);
  expect(after.token).toBe(before.token);
  expect(readFileSync(after.ready.ca, "utf8")).toBe(ca);
  expect((await after.api.credentials("online")).connectionString).toBe(
    connectionString.replace(before.ready.mqtt, after.ready.mqtt),
  );
  expect((await after.api.twin("online")).tags).toMatchObject({ site: "north", last: "write" });
  await until(() => after.api.device("online")).toMatchObject({ state: "compliant", connected: false });

  // Its twin still names the old port for packages.
  const late = await expectInstall(after, "offline", "1.0.0.0");
  await until(async () => (await after.api.job(command.id)).status.state).toBe("completed");

  await applyKiosk(after, "2.0.0.0");
  await until(() => late.installed.get(FAMILY)).toBe("2.0.0.0");
  await expectInstall(after, "online", "2.0.0.0");
});

test("with --public-url, devices get that name and download over HTTPS", async () => {
  const { port, release } = await occupiedPort();
  await release();
  const url = `https://127.0.0.1:${port}`;
  const server = await launch(
    temporaryFolder(),
    "--host",
    "127.0.0.1",
    "--mdm-port",
    port,
    "--public-url",
    url,
  );
  expect(server.ready).toMatchObject({ mdm: url, mqtt: expect.stringMatching(/^127\.0\.0\.1:/) });

  await server.api.addDevice({ id: "far" });
  await applyKiosk(server, "1.0.0.0");
  await expectInstall(server, "far", "1.0.0.0");

  expect(await storageOf(server, "far")).toContain(`BlobEndpoint=${url}/`);
});

withSignals("the demo stops cleanly midway, then converges on the same directory, twice", async () => {
  const data = temporaryFolder();

  const interrupted = await launch(data, "--demo", "4");
  await until(async () => (await interrupted.api.jobs()).items.length).toBeGreaterThan(0);
  const { code, stderr } = await interrupted.stop("SIGINT");
  expect(code).toBe(0);
  expect(stderr).not.toMatch(/error|converged/i);

  for (const devices of [4, 3]) {
    const demo = await launch(data, "--demo", String(devices));
    await until(() => demo.output.stderr).toContain("Ctrl-C stops the demo");
    expect(demo.output.stderr).toContain("The demo fleet has converged: 4 of 4 devices compliant.");
    expect(demo.output.stderr.includes("found the drift and put it back")).toBe(devices === 4);
    expect((await demo.stop("SIGINT")).code).toBe(0);
  }
});

test("a retention that could be misread is refused before anything is stored", async () => {
  const data = temporaryFolder();
  const { code, stderr } = await muster(serveArgs(data, "--log-retention", "6m"));

  expect([code, stderr]).toEqual([2, expect.stringContaining("--log-retention takes a number of days")]);
  expect(readdirSync(data)).toEqual([]);
});

test("the demo refuses a directory that holds other data, and leaves it as it was", async () => {
  const data = temporaryFolder();
  writeFileSync(join(data, "muster.db"), "a real fleet");

  const { code, stderr } = await muster(serveArgs(data, "--demo", "3"));

  expect(code).toBe(1);
  expect(stderr).toContain("holds other data than a demo's");
  expect(readdirSync(data)).toEqual(["muster.db"]);
});

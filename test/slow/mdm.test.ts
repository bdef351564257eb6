// The MDM channel as an operator meets it: the built command, its API, and devices over real TLS.
import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@muster/client";
import { MdmDevice } from "@muster/simulator";
import { contentTypes, encodeMessage } from "@muster/syncml";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { muster, serve, start } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const PROVIDER = "./Device/Vendor/MSFT/DMClient/Provider/Muster";
const newKeys = () => generateKeyPairSync("rsa", { modulusLength: 2048 });
const keyPair = newKeys();

let data;
let server;
let api;
let ca;

async function launch(...args) {
  server = await serve(args, { data });
  api = createClient({ url: server.api, token: server.token });
  ca = readFileSync(server.ca, "utf8");
}

beforeAll(() => {
  data = mkdtempSync(join(tmpdir(), "muster-"));
  return launch();
});
afterAll(async () => {
  await server?.stop();
  rmSync(data, { recursive: true, force: true, maxRetries: 3 });
});

const run = (...args) => muster(args, { env: server.env });
const until = (read) => expect.poll(read, { timeout: 20_000, interval: 25 });
const discovery = () => `${server.mdm}/EnrollmentServer/Discovery.svc`;
const machine = (deviceId, options) => new MdmDevice({ deviceId, keyPair, ca, ...options });
const jobState = async ({ id }) => (await api.job(id)).status.state;

async function enrolled(deviceId, tags = {}, options = {}) {
  const device = machine(deviceId, options);
  const { token } = await api.createEnrollmentToken({ tags });
  await device.enroll(discovery(), { token, policy: "OnPremise" });
  await device.checkIn();
  return device;
}

/** Runs a command that waits for the device, which keeps checking in meanwhile. */
async function runWith(device, ...args) {
  const result = run(...args);
  while (!(await Promise.race([result, sleep(100)]))) if (device.enrolled) await device.checkIn();
  return result;
}

function profileFile(profile) {
  const path = join(temporaryFolder(), "profile.json");
  writeFileSync(path, JSON.stringify(profile));
  return path;
}

/** What a device's own connection does, for tests that read or change the messages. */
function overTls(url, { method, headers, body }, certificate) {
  const identity = certificate && {
    cert: new X509Certificate(certificate).toString(),
    key: keyPair.privateKey.export({ type: "pkcs8", format: "pem" }),
  };
  return new Promise((resolve, reject) => {
    request(url, { method, headers, ca, agent: false, ...identity }, async (reply) => {
      resolve(new Response(await buffer(reply), { status: reply.statusCode, headers: reply.headers }));
    })
      .on("error", reject)
      .end(body);
  });
}

/** Opens an unsigned session under this certificate, with `source` in the header. */
function openSession(certificate, source) {
  const target = `${server.mdm}/ManagementServer/MDM.svc`;
  const message = {
    header: { sessionId: "999", msgId: 1, target, source },
    body: [{ kind: "Alert", cmdId: "2", code: 1201, items: [] }],
    final: true,
  };
  const headers = { "Content-Type": contentTypes.xml };
  return overTls(target, { method: "POST", headers, body: encodeMessage(message, "xml") }, certificate);
}

test("a token enrolls OnPremise and Federated, gives its tags to the twins, and is then used up", async () => {
  const flags = ["--name", "lab", "--tag", "location.city=Oslo", "--uses", "2", "--expires", "30d"];
  const created = await run("tokens", "create", ...flags);
  const token = created.stdout.trim();
  expect(created.stderr).toContain(discovery());

  for (const policy of ["OnPremise", "Federated"]) {
    const device = machine(`by-${policy}`);
    await device.enroll(discovery(), { token, policy });
    await device.checkIn();
    await until(() => api.twin(device.id)).toMatchObject({ tags: { location: { city: "Oslo" } } });
  }
  await expect(machine("third").enroll(discovery(), { token, policy: "OnPremise" })).rejects.toMatchObject({
    subcode: "s:Authentication",
  });

  const [tokens, devices] = await Promise.all([run("tokens"), run("devices", "--channel", "mdm")]);
  expect(tokens.stdout).toMatch(/^[0-9a-f]{16}\tusedUp\t2\/2\t\S+\tlab\t\tlocation.city=Oslo\n$/);
  expect(devices.stdout).toMatch(/^(by-\w+\t\w+\tmdm\t\d{4}-\S+\t\tlocation.city=Oslo\n){2}$/);
});

test("a revoked token enrolls nothing more, and its device stays", async () => {
  const { id, token } = await api.createEnrollmentToken({});
  const early = machine("early");
  await early.enroll(discovery(), { token, policy: "OnPremise" });

  expect((await run("tokens", "revoke", id)).code).toBe(0);

  for (const policy of ["OnPremise", "Federated"])
    await expect(machine("late").enroll(discovery(), { token, policy })).rejects.toThrow(/token|0x80180002/);
  await expect(api.device("late")).rejects.toThrow("there is no device");
  await early.checkIn();
  expect((await api.device("early")).facts.lastCheckIn).toBeDefined();
});

test("facts are shown, and a profile targets them as they change", async () => {
  const hardware = { name: "FRONT-DESK", model: "Latitude 7", edition: 48 };
  const old = await enrolled("old", {}, { ...hardware, build: "10.0.19045.1" });
  await enrolled("new", {}, hardware);
  const shown = (await run("devices", "show", "old")).stdout;
  for (const line of ["Name\tFRONT-DESK", "Build\t10.0.19045.1", "Edition\tPro", "Model\tLatitude 7"])
    expect(shown).toContain(line);
  expect(shown).toMatch(/Last check-in\t\d{4}-.*Signed in\tthe enrolled user.*By\ttoken /s);

  const path = profileFile({
    name: "windows-10",
    target: { facts: { build: "<22000", model: "Latitude*" } },
    dmClient: { help: { phone: "10" } },
  });
  expect((await runWith(old, "apply", path, "--wait")).code).toBe(0);
  expect(old.get(`${PROVIDER}/HelpPhoneNumber`)).toBe("10");
  expect((await api.devices({ profile: "windows-10" })).items).toMatchObject([{ id: "old" }]);
  expect((await run("profiles", "show", "windows-10")).stdout).toMatch(/build is <22000.*help.phone\t10/s);

  old.set("./DevDetail/SwV", "10.0.26100.1");
  await api.sendCommand("old", { type: "sync" });
  await old.checkIn();
  await until(() => api.device("old")).toMatchObject({ facts: { build: "10.0.26100.1" }, profiles: [] });
});

test("DMClient settings are planned, applied, put back by sync, and taken away with their profile", async () => {
  const device = await enrolled("desk", { role: "desk" });
  const path = profileFile({
    name: "desks",
    target: { tags: { role: "desk" } },
    dmClient: { poll: { every: "20m" }, help: { email: "help@example.com" } },
  });
  const email = `${PROVIDER}/HelpEmailAddress`;
  const interval = `${PROVIDER}/Poll/IntervalForSecondSetOfRetries`;

  expect((await run("plan", path)).stdout).toMatch(/HelpEmailAddress.*help@example.com.*on 1 device: desk/s);
  await device.checkIn();
  expect(device.get(email)).toBeFalsy();

  expect((await runWith(device, "apply", path, "--wait")).code).toBe(0);
  expect([device.get(email), device.get(interval)]).toEqual(["help@example.com", "20"]);
  expect((await device.checkIn()).commands).toEqual([]);

  device.set(email, "someone@example.org");
  expect((await runWith(device, "devices", "sync", "desk", "--wait")).code).toBe(0);
  expect(device.get(email)).toBe("help@example.com");

  expect((await run("profiles", "remove", "desks")).code).toBe(0);
  await until(async () => {
    await device.checkIn();
    return api.device("desk");
  }).toMatchObject({ state: "compliant", profiles: [], items: [] });
  expect([device.get(email) || "gone", device.get(interval)]).toEqual(["gone", "60"]);
});

test("a profile has new devices speak WBXML and sign, and an unsigned message is then refused", async () => {
  const dmClient = { encoding: "wbxml", requireMessageSigning: true };
  const path = profileFile({ name: "strict", target: { tags: { role: "strict" } }, dmClient });
  expect((await run("apply", path)).code).toBe(0);

  const exchanges = [];
  async function fetch(url, init, certificate) {
    const reply = await overTls(url, init, certificate);
    if (url.includes("MDM.svc"))
      exchanges.push({ sent: init.headers, got: reply.headers.get("content-type") });
    return reply;
  }
  const device = await enrolled("strict", { role: "strict" }, { fetch });
  await until(async () => {
    await device.checkIn();
    return api.device("strict");
  }).toMatchObject({ state: "compliant", profiles: ["strict"] });

  const job = await api.sendCommand("strict", { type: "get", uri: `${PROVIDER}/RequireMessageSigning` });
  await device.checkIn();
  await until(() => api.job(job.id)).toMatchObject({ result: { value: "true" } });
  expect(new Set(exchanges.flatMap(({ sent, got }) => [sent["Content-Type"], got]))).toEqual(
    new Set([contentTypes.wbxml]),
  );
  expect(exchanges.at(-1).sent).toHaveProperty("MDM-Signature");
  expect((await openSession(device.certificate, "strict")).status).toBe(401);
});

test("get prints a value or the children, and otherwise says why not", async () => {
  const device = await enrolled("read", {}, { model: "Kiosk <1> & \u009b" });
  const get = (...args) => runWith(device, "get", "read", ...args);

  const value = await get("./DevInfo/Mod");
  expect(value).toMatchObject({ code: 0, stdout: "Kiosk <1> & \\u009b\n" });
  expect(value.stderr).toContain("Waiting for the next check-in of read");
  expect((await get("./DevInfo")).stdout.split("\n")).toEqual(expect.arrayContaining(["DevId", "Mod"]));
  expect(await get("./DevInfo/None")).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("404"),
  });

  const [malformed, impatient, later] = await Promise.all([
    run("get", "read", "DevInfo"),
    run("get", "read", "./DevInfo/Man", "--timeout", "0"),
    run("get", "read", "./DevInfo/DevId", "--no-wait", "--json"),
  ]);
  expect([malformed.code, malformed.stderr]).toEqual([1, expect.stringContaining("starts with ./")]);
  expect([impatient.code, impatient.stdout, impatient.stderr]).toEqual([
    1,
    "",
    expect.stringContaining("timed out"),
  ]);
  expect(later.json.status.state).toBe("pending");
  await device.checkIn();
  await until(() => api.job(later.json.id)).toMatchObject({ result: { value: "read" } });
});

test("a reboot happens once although every message is repeated", async () => {
  const device = await enrolled("echo", {}, { faults: { repeatMessages: true } });

  expect((await runWith(device, "devices", "reboot", "echo", "--wait")).code).toBe(0);
  await device.checkIn();
  expect(device.reboots).toBe(1);
});

// The first reply holds the Get, and the second the Exec.
test.each([
  ["the work before it is lost", { messages: 1 }, 1, "completed"],
  ["the command is lost, which the server cannot tell from a lost answer", { messages: 2 }, 0, "failed"],
  ["the answer is lost", { messages: 3, delivered: false }, 1, "failed"],
  ["the last reply is lost", { messages: 3 }, 1, "completed"],
])("a reboot is never sent twice when %s", async (_, breakAfter, reboots, state) => {
  const device = await enrolled(`broken-${reboots}-${state}-${breakAfter.messages}`);
  const reboot = await api.sendCommand(device.id, { type: "reboot" });
  const read = await api.sendCommand(device.id, { type: "get", uri: "./DevInfo/Man" });

  device.faults.breakAfter = breakAfter;
  await expect(device.checkIn()).rejects.toThrow("The connection broke");
  await device.checkIn();
  await device.checkIn();

  await until(() => Promise.all([jobState(reboot), jobState(read)])).toEqual([state, "completed"]);
  expect(device.reboots).toBe(reboots);
});

test("a device renews, keeps working after `ca rotate`, and then renews under the new authority", async () => {
  const device = await enrolled("renewer");
  const first = device.certificate;
  await device.renew();
  await device.checkIn();
  expect((await openSession(first, "renewer")).status).toBe(403);

  expect((await run("ca", "rotate")).code).toBe(0);
  await enrolled("after-rotation");
  await device.checkIn();
  await device.renew();
  await device.checkIn();

  const { items } = (await run("ca", "list", "--json")).json;
  expect(items).toMatchObject([{ state: "retired" }, { state: "issuing", devices: 2 }]);
  const signedBy = (pem) =>
    items.map((authority) => new X509Certificate(pem).verify(new X509Certificate(authority.pem).publicKey));
  expect([signedBy(first), signedBy(device.certificate)]).toEqual([
    [true, false],
    [false, true],
  ]);
});

test("an id in use enrolls again only with an operator's leave, or a token made for it", async () => {
  const original = await enrolled("taken", { role: "kept" });
  const { token } = await api.createEnrollmentToken({});
  const rebuilt = machine("taken", { keyPair: newKeys() });
  const again = (device, token) => device.enroll(discovery(), { token, policy: "OnPremise" });

  await expect(again(rebuilt, token)).rejects.toMatchObject({ subcode: "s:Authorization" });
  await original.checkIn();

  expect((await run("devices", "allow-reenroll", "taken")).code).toBe(0);
  await again(rebuilt, token);
  await rebuilt.checkIn();
  await expect(original.checkIn()).rejects.toMatchObject({ status: 403 });
  expect((await api.device("taken")).tags).toEqual({ role: "kept" });

  original.wipe();
  await expect(again(original, token)).rejects.toMatchObject({ subcode: "s:Authorization" });
  await again(original, (await run("tokens", "create", "--device", "taken")).stdout.trim());
  await original.checkIn();
  await expect(rebuilt.checkIn()).rejects.toMatchObject({ status: 403 });
});

test("clones that share a HWDevID are separate devices, with a warning", async () => {
  const image = { hwDevId: "C".repeat(64) };
  const clones = [await enrolled("clone-1", {}, image), await enrolled("clone-2", {}, image)];
  await api.sendCommand("clone-1", { type: "reboot" });
  for (const clone of clones.toReversed()) await clone.checkIn();

  expect(clones.map((clone) => clone.reboots)).toEqual([1, 0]);
  expect((await run("devices", "show", "clone-1")).stdout).toMatch(/Warnings\n.*also that of clone-2/);
});

test.each([
  ["its user", (device) => device.unenroll()],
  [
    "an operator",
    async (device) => {
      const { json } = await runWith(device, "devices", "unenroll", device.id, "--wait", "--json");
      expect(json).toMatchObject({ status: { state: "completed" }, result: { confirmed: true } });
    },
  ],
])("a device unenrolled by %s stays listed, and its certificate is refused", async (who, unenroll) => {
  const device = await enrolled(`left-by-${who.split(" ")[1]}`);
  const { certificate } = device;

  await unenroll(device);

  expect([device.enrolled, (await api.device(device.id)).state]).toEqual([false, "unenrolled"]);
  expect((await openSession(certificate, device.id)).status).toBe(403);
  await expect(api.sendCommand(device.id, { type: "sync" })).rejects.toThrow("is unenrolled");
});

test("a removed device is refused, and its id can enroll afresh", async () => {
  const device = await enrolled("removed", { role: "gone" });
  expect((await run("devices", "remove", "removed")).code).toBe(0);
  await expect(device.checkIn()).rejects.toMatchObject({ status: 403 });
  await expect(device.renew()).rejects.toMatchObject({ name: "SoapFault" });

  await enrolled("removed", { role: "back" }, { keyPair: newKeys() });
  await until(() => api.twin("removed")).toMatchObject({ tags: { role: "back" } });
  await expect(device.checkIn()).rejects.toMatchObject({ status: 403 });
});

test("a device that names another in its header gets nothing of the other's", async () => {
  const [liar, other] = [await enrolled("liar"), await enrolled("other")];
  const job = await api.sendCommand("other", { type: "get", uri: "./DevDetail/OEM" });
  const { facts } = await api.device("other");

  expect(await (await openSession(liar.certificate, "other")).text()).not.toContain("./DevDetail/OEM");
  expect((await openSession(undefined, "other")).status).toBe(401);
  expect((await api.device("other")).facts).toEqual(facts);

  expect((await other.checkIn()).commands).toMatchObject([{ uri: "./DevDetail/OEM" }]);
  await until(() => jobState(job)).toBe("completed");
});

test("simulate enrolls its devices run after run, leaves no token, and takes no real device", async () => {
  const flags = ["simulate", "--channel", "mdm", "--prefix", "lab", "--json"];
  await enrolled("lab-0003");
  const real = (await api.device("lab-0003")).enrollment;
  expect((await run(...flags, "--devices", "2", "--for", "0")).code).toBe(0);

  const again = start([...flags, "--devices", "2", "--poll", "50ms", "--tag", "ring=a"], { env: server.env });
  onTestFinished(() => again.stop());
  await again.ready();
  const job = await api.sendCommand("lab-0002", { type: "reboot" });
  await until(() => jobState(job)).toBe("completed");
  expect((await api.device("lab-0002")).tags).toEqual({ ring: "a", simulated: true });

  const refused = await run(...flags, "--devices", "3", "--for", "0");
  expect(refused.json.error.message).toContain("lab-0003 exists and is not a simulated device");
  expect((await api.device("lab-0003")).enrollment).toEqual(real);

  await api.removeDevice("lab-0001");
  await until(() => again.output.stderr).toContain("lab-0001 is no longer accepted");
  const tokens = (await api.enrollmentTokens()).items.filter(({ tags }) => tags.simulated);
  expect(tokens.map(({ state }) => state)).toEqual(["revoked", "revoked"]);
});

test("a killed server comes back with its devices, tokens, commands and refusals", async () => {
  const [device, left] = [await enrolled("survivor"), await enrolled("left")];
  const { certificate } = left;
  await left.unenroll();
  const { token } = await api.createEnrollmentToken({});
  const read = await api.sendCommand("survivor", { type: "get", uri: "./DevInfo/Man" });
  device.faults.breakAfter = 1;
  await expect(device.checkIn()).rejects.toThrow("The connection broke");
  const reboot = await api.sendCommand("survivor", { type: "reboot" });

  await server.stop("SIGKILL");
  await launch("--mdm-port", new URL(server.mdm).port);

  await device.checkIn();
  await until(() => Promise.all([jobState(read), jobState(reboot)])).toEqual(["completed", "completed"]);
  expect(device.reboots).toBe(1);
  await device.renew();
  await machine("newcomer").enroll(discovery(), { token, policy: "Federated" });
  expect((await openSession(certificate, "left")).status).toBe(403);
  expect((await api.deadLetters()).items).toEqual([]);
});

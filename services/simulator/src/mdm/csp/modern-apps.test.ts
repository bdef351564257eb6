import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import {
  buildPackage,
  buildZip,
  familyOf,
  manifestOf,
  TEST_CERTIFICATE,
} from "../../../../../test/support/packages.ts";
import { download } from "../apps/download.ts";
import { signedData } from "../signing.ts";
import { command, issue, keyPair, root, TestServer } from "../test-server.ts";
import { all, find, text } from "../xml.ts";
import { thumbprintOf } from "./certificate-store.ts";

const FAMILY = familyOf("Kiosk");
const FULL_NAME = FAMILY.replace("_", "_2.0.0.0_x64__");
const THUMBPRINT = thumbprintOf(new X509Certificate(TEST_CERTIFICATE));
const NEEDS = [{ name: "Runtime", minVersion: "1.5.0.0" }];

const base = (scope = "Device") => `./${scope}/Vendor/MSFT/EnterpriseModernAppManagement`;
const node = (scope) => `${base(scope)}/AppInstallation/${FAMILY}`;
const listed = (scope) => `${base(scope)}/AppManagement/nonStore/${FAMILY}`;
const stored = (store, scope = "Device") =>
  `./${scope}/Vendor/MSFT/RootCATrustedCertificates/${store}/${THUMBPRINT}`;
const trust = (...place) =>
  command("Add", `${stored(...place)}/EncodedCertificate`, TEST_CERTIFICATE.toString("base64"), "b64");
const kiosk = (options) => buildPackage({ name: "Kiosk", version: "2.0.0.0", ...options });
const runtime = (options) =>
  buildPackage({ name: "Runtime", version: "1.5.0.0", framework: true, ...options });

let server;
let device;
let files;
const run = (...commands) => server.statuses(device, ...commands);
const names = () => device.apps().map(({ name, version }) => `${name} ${version}`);

async function enroll(options) {
  device = await server.enrolled({
    packages: async ({ pathname }) => Readable.from([await files[pathname.slice(1)]]),
    ...options,
  });
  await run(trust("TrustedPeople"));
}

function installing(packages, { scope, options = 0 } = {}) {
  files = packages;
  const [link, ...rest] = packages.map((_, index) => `PackageUri="https://files.test/${index}?a=1&amp;b=2"`);
  const dependencies = rest.map((each) => `<Dependency ${each}/>`).join("");
  const data = `<Application ${link} DeploymentOptions="${options}"><Dependencies>${dependencies}</Dependencies></Application>`;
  return command("Add", node(scope)) + command("Exec", `${node(scope)}/HostedInstall`, data, "xml");
}

/** The result alerts of the next check-in. */
async function alerts() {
  server.received = [];
  await device.checkIn();
  return all(find(server.received[0].xml, "SyncBody"), "Alert")
    .filter((alert) => text(alert, "Data") === "1226")
    .map((alert) => ({
      uri: text(alert, "Item", "Source", "LocURI"),
      type: text(alert, "Item", "Meta", "Type"),
      code: Number(text(alert, "Item", "Data")) >>> 0,
    }));
}

async function outcome(...commands) {
  await run(...commands);
  const [{ code }] = await alerts();
  return code;
}
const install = (...given) => outcome(installing(...given));

beforeEach(async () => {
  server = new TestServer();
  await enroll();
});

test("an install is in progress, then alerts once, and shows only in the inventory", async () => {
  const sent = installing([kiosk({ dependencies: NEEDS }), runtime()]);
  expect(await run(sent, command("Get", `${node()}/Status`), command("Get", listed()))).toEqual([
    200, 200, 200, 404,
  ]);
  expect(server.results()[0].value).toBe("1");

  const type = "Reversed-Domain-Name:com.microsoft.mdm.EnterpriseHostedAppInstall.result";
  expect(await alerts()).toEqual([{ uri: `${node()}/HostedInstall`, type, code: 0 }]);
  expect(await alerts()).toEqual([]);
  expect(
    await run(command("Get", `${node()}/Status`), command("Get", `${listed()}?list=StructData`)),
  ).toEqual([404, 200]);
  expect(server.results()).toContainEqual({ uri: `${listed()}/${FULL_NAME}/Version`, value: "2.0.0.0" });
  expect(names()).toEqual(["Runtime 1.5.0.0", "Kiosk 2.0.0.0"]);
});

test.each([
  ["another architecture", [kiosk({ architecture: "arm64" })], 0x80073d10],
  ["a missing framework", [kiosk({ dependencies: NEEDS })], 0x80073cf3],
  ["an old framework", [kiosk({ dependencies: NEEDS }), runtime({ version: "1.4.0.0" })], 0x80073cf3],
  ["an x86 framework", [kiosk({ dependencies: NEEDS }), runtime({ architecture: "x86" })], 0x80073cf3],
  ["another publisher", [kiosk({ publisher: "CN=Other" })], 0x800b0109],
  ["another publisher's framework", [kiosk(), runtime({ publisher: "CN=Other" })], 0x800b0109],
  ["a damaged file", [Buffer.from("PK")], 0x80073cf0],
])("%s fails the install, and nothing of it stays", async (_, packages, code) => {
  expect(await install(packages)).toBe(code);
  expect([device.get(`${node()}/Status`), device.get(`${node()}/LastError`)]).toEqual([
    "2",
    String(code | 0),
  ]);
  expect(names()).toEqual([]);
});

test.each([
  ["Root", "Device", 0],
  ["TrustedPublisher", "Device", 0x800b0109],
  ["CA", "Device", 0x800b0109],
  ["TrustedPeople", "User", 0x800b0109],
])("a certificate in %s of the %s gives %i", async (store, scope, code) => {
  expect(await run(command("Delete", stored("TrustedPeople")), trust(store, scope))).toEqual([200, 200]);
  expect(await install([kiosk()])).toBe(code);
});

test("a signed package needs its publisher's certificate, chained to a trusted root", async () => {
  async function signedBy(subject) {
    const identity = { certificate: await issue(subject), privateKey: keyPair.privateKey };
    return buildZip({
      "AppxManifest.xml": manifestOf({ name: "Kiosk", version: "2.0.0.0" }),
      "AppxSignature.p7x": Buffer.concat([
        Buffer.from("PKCX"),
        signedData(Buffer.from("a"), identity, "detached", 0),
      ]),
    });
  }
  expect(await install([signedBy("CN=Other")])).toBe(0x8007000b);
  expect(await install([signedBy("CN=Muster Example")])).toBe(0);

  device.remove(`./Vendor/MSFT/CertificateStore/Root/System/${thumbprintOf(root)}`);
  expect(await install([signedBy("CN=Muster Example")])).toBe(0x800b0109);
});

test("a distrusted certificate outweighs a trusted one", async () => {
  await run(trust("UntrustedCertificates"));
  expect(await install([kiosk()])).toBe(0x800b0111);
});

test("an old Windows sideloads only by policy, and a new one unless it is forbidden", async () => {
  const policy = "./Device/Vendor/MSFT/Policy/Config/ApplicationManagement/AllowAllTrustedApps";
  await run(command("Replace", policy, 0));
  expect(await install([kiosk()])).toBe(0x80073cff);

  await enroll({ build: "10.0.17763.1" });
  expect(await install([kiosk()])).toBe(0x80073cff);
  await run(command("Replace", policy, 1));
  expect(await install([kiosk()])).toBe(0);
});

test.each([
  [trust("TrustedPeople"), 418],
  [trust("Root").replace(THUMBPRINT, "0".repeat(40)), 400],
  [trust("My"), 404],
  [command("Add", `${base()}/AppInstallation/Kiosk`), 400],
  [command("Exec", `${node("User")}/HostedInstall`, '<Application PackageUri="a"/>', "xml"), 404],
  [command("Exec", `${node()}/HostedInstall`, '<Application PackageUri="a"/>', "chr"), 415],
  [command("Exec", `${node()}/HostedInstall`, '<Application PackageUri="a&b"/>', "xml"), 400],
  [command("Exec", `${node()}/HostedInstall`, "<Application/>", "xml"), 400],
  [command("Delete", listed()), 404],
])("command %# is refused", async (sent, status) => {
  expect(await run(command("Add", node()), sent)).toEqual([200, status]);
});

test("an upgrade replaces the app; a downgrade needs the flag, in User scope", async () => {
  const old = [kiosk({ version: "1.0.0.0" })];
  expect([await install(old), await install([kiosk()]), names()]).toEqual([0, 0, ["Kiosk 2.0.0.0"]]);
  expect(await install(old, { options: 262144 })).toBe(0x80073d06);
  expect(await install(old, { scope: "User" })).toBe(0x80073d06);
  expect([await install(old, { scope: "User", options: 262144 }), names()]).toEqual([0, ["Kiosk 1.0.0.0"]]);
});

test("a bundle gives the best package for the machine, which has a version of its own", async () => {
  const inner = ["x86", "arm64"].map(
    (each) => `<Package Type="application" Version="1.0.0.0" Architecture="${each}"/>`,
  );
  const manifest = manifestOf({ name: "Kiosk", version: "2024.1.0.0", bundle: true });
  const bundle = buildZip({
    "AppxMetadata/AppxBundleManifest.xml": manifest.replace("<Packages>", `$&${inner.join("")}`),
  });

  await enroll({ architecture: "arm64" });
  await install([bundle]);
  expect(device.get("./DevDetail/Ext/Microsoft/ProcessorArchitecture")).toBe("12");
  expect(device.get(listed()).split("/")).toEqual([
    FAMILY.replace("_", "_2024.1.0.0_neutral_~_"),
    FAMILY.replace("_", "_1.0.0.0_arm64__"),
  ]);
});

test("a user gets a provisioned app at sign-in, and keeps it until it is removed for all", async () => {
  await install([kiosk()]);
  expect(device.get(listed("User"))).toBeUndefined();
  device.signIn();

  await run(command("Delete", listed()));
  const type = "Reversed-Domain-Name:com.microsoft.mdm.EnterpriseAppUninstall.result";
  expect(await alerts()).toEqual([{ uri: `${base()}/AppManagement/${FAMILY}`, type, code: 0 }]);
  expect(device.apps()).toMatchObject([{ provisioned: false, registered: true }]);
  expect(await run(command("Delete", listed()))).toEqual([500]);

  const removal = command(
    "Exec",
    `${base()}/AppManagement/RemovePackage`,
    `<Package Name="${FULL_NAME}" RemoveForAllUsers="1"/>`,
    "xml",
  );
  device.faults.failUninstalls = 1;
  expect([await outcome(removal), names()]).toEqual([0x80073cfa, ["Kiosk 2.0.0.0"]]);
  expect([await outcome(removal), names()]).toEqual([0, []]);
});

test("a framework in use stays, also when the enrollment takes its app along", async () => {
  await install([kiosk({ dependencies: NEEDS }), runtime()], { scope: "User" });
  expect(await outcome(command("Delete", listed("User").replace("Kiosk", "Runtime")))).toBe(0x80073cfa);
  await device.unenroll();
  expect(names()).toEqual(["Runtime 1.5.0.0"]);
  device.wipe();
  expect(names()).toEqual([]);
});

test("a failed Atomic begins no install", async () => {
  await run(`<Atomic><CmdID/>${installing([kiosk()])}${command("Delete", listed())}</Atomic>`);
  expect([await alerts(), names(), device.get(node())]).toEqual([[], [], undefined]);
});

test("an install outlasts a broken session, and its alert a lost message", async () => {
  device.faults.breakAfter = 2;
  await expect(run(installing([kiosk()]))).rejects.toThrow("broke");
  device.faults.breakAfter = 1;
  await expect(device.checkIn()).rejects.toThrow("broke");
  expect(await alerts()).toMatchObject([{ code: 0 }]);
});

test("faults cut, fail, slow and silence an install", async () => {
  device.faults = { cutDownloads: 1, failInstalls: 1, errorCode: 0x80070070 };
  expect([await install([kiosk()]), await install([kiosk()])]).toEqual([0x80072efe, 0x80070070]);

  device.faults = { slowInstallSessions: 2, dropAppAlerts: 1 };
  await run(installing([kiosk()]));
  expect([await alerts(), device.get(`${node()}/Status`), names()]).toEqual([[], "1", []]);
  await device.checkIn();
  expect([names(), await alerts()]).toEqual([["Kiosk 2.0.0.0"], []]);
});

test("a running device opens a session for its alert", async () => {
  server.script = [installing([kiosk()])];
  device.start();
  onTestFinished(() => device.stop());
  await vi.waitFor(
    () => expect(server.received.map(({ body }) => body).join()).toContain("Install.result"),
    20_000,
  );
});

test.each([{}, { fetch }])(
  "a download over HTTP tells a refusal from a broken connection (%#)",
  async (options) => {
    const bytes = await kiosk();
    const storage = createServer(({ url }, response) => {
      if (url === "/app?sig=a%2Bb") response.end(bytes);
      else if (url === "/cut")
        response.writeHead(200, { "Content-Length": 99 }).write("PK", () => response.destroy());
      else response.writeHead(403).end();
    }).listen(0, "127.0.0.1");
    await once(storage, "listening");
    onTestFinished(() => void storage.close());
    const get = (path) => download(`http://127.0.0.1:${storage.address().port}/${path}`, options, {});

    expect(await get("app?sig=a%2Bb")).toMatchObject({ family: FAMILY });
    await expect(get("app?sig=old")).rejects.toMatchObject({ code: 0x80190193 | 0 });
    await expect(get("cut")).rejects.toMatchObject({ code: 0x80072efe | 0 });
  },
);

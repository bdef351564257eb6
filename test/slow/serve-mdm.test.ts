import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { connect } from "node:tls";
import { createClient } from "@muster/client";
import { MdmPath } from "@muster/model";
import { createAuthority, issueServerCertificate } from "@muster/pki";
import { MdmDevice } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { muster, start } from "../support/cli.ts";
import { hasOpenssl, openssl } from "../support/openssl.ts";
import { temporaryFolder } from "../support/temporary.ts";

const TOKEN = "a-token-for-tests-only-0123456789";
const until = (read) => expect.poll(read, { timeout: 30_000, interval: 20 });
const serveArgs = (...args) => [
  ...["serve", "--json", "--data", temporaryFolder(), "--port", "0", "--mdm-port", "0", "--mqtt-port", "0"],
  ...args,
];

async function launch(args = [], env = {}) {
  const process = start(serveArgs(...args), { env: { ...env, MUSTER_TOKEN: TOKEN } });
  onTestFinished(async () => void (await process.stop("SIGKILL")));
  const ready = await process.ready();
  const api = createClient({ url: ready.api, token: TOKEN });
  const ca = readFileSync(ready.ca, "utf8");

  async function enroll(options = {}) {
    const device = new MdmDevice({ ca, ...options });
    await device.enroll(ready.mdm + MdmPath.discovery, await api.createEnrollmentToken({}));
    return device;
  }

  async function send(url, { method, headers, body } = {}) {
    const options = { method, headers, ca, agent: false, family: 4 };
    const [reply] = await once(request(url, options).end(body), "response");
    return new Response(await buffer(reply), { status: reply.statusCode, headers: reply.headers });
  }

  async function handshake(port = new URL(ready.mdm).port, session?) {
    const socket = connect({ host: "127.0.0.1", port: Number(port), servername: "localhost", ca, session });
    onTestFinished(() => void socket.destroy());
    await once(socket, "secureConnect");
    return socket.resume();
  }

  /** A proxy that ends the device's TLS, and passes on its certificate. */
  const proxy = (url, init, certificate) =>
    send(url, { ...init, headers: { ...init.headers, "X-Cert": certificate?.toString("base64") ?? "" } });

  return { ...process, ready, api, enroll, send, handshake, proxy };
}

test("the MDM port enrolls a device, knows it by its certificate, and chunks no reply", async () => {
  const { ready, api, enroll, send, handshake, proxy } = await launch(["--http-port", "0"]);

  const device = await enroll();
  await api.sendCommand(device.id, { type: "reboot" });
  await device.checkIn();
  expect(device.reboots).toBe(1);

  // Nobody has said that a proxy may forward certificates.
  await expect((await enroll({ fetch: proxy })).checkIn()).rejects.toThrow(/401|403|407/);

  const replies = await Promise.all([
    send(ready.mdm + MdmPath.discovery.toUpperCase()),
    send(ready.mdm + MdmPath.management, { method: "POST", body: "<" }),
    send(`${ready.mdm}/v1/summary`),
    fetch(ready.http + MdmPath.discovery, { redirect: "manual" }),
    fetch(ready.http + MdmPath.management),
  ]);
  expect(replies.map(({ status }) => status)).toEqual([200, expect.any(Number), 404, 302, 404]);
  expect(replies[3].headers.get("location")).toBe(ready.mdm + MdmPath.discovery);
  expect(replies.filter(({ headers }) => !headers.has("content-length"))).toEqual([]);

  const [session] = await once(await handshake(), "session");
  expect((await handshake(undefined, session)).isSessionReused()).toBe(false);
});

test.skipIf(!hasOpenssl)(
  "clients are told the device CAs alone, from the start and after a rotation",
  async () => {
    const { ready, api, enroll } = await launch();
    const probe = ["s_client", "-connect", `127.0.0.1:${new URL(ready.mdm).port}`, "-nameopt", "RFC2253"];
    const hints = () => /CA names\n((?:CN=.*\n)*)/.exec(openssl(probe).toString())?.[1].trim().split("\n");
    const issuerOf = (device) => new X509Certificate(device.certificate).issuer;

    const atStart = hints();
    const first = await enroll();
    expect(atStart).toEqual([issuerOf(first)]);

    await api.rotateAuthority();
    const second = await enroll();
    expect(hints()).toEqual([issuerOf(first), issuerOf(second)]);
    await Promise.all([first.checkIn(), second.checkIn()]);
  },
);

test.each([
  ["127.0.0.1", true],
  ["127.0.0.2", false],
])(
  "with the proxy at %s, a certificate forwarded from 127.0.0.1 is believed: %s",
  async (address, believed) => {
    const { enroll, proxy } = await launch([], {
      MUSTER_MDM_CERT_HEADER: "X-Cert",
      MUSTER_MDM_TRUSTED_PROXIES: address,
    });
    const outcome = async (options) => (await enroll(options)).checkIn().then(() => "let in", String);

    expect(await outcome({ fetch: proxy })).toMatch(believed ? "let in" : /401|403|407/);
    expect(await outcome({})).toMatch(/401|403|407/);
  },
);

test("wrong MDM settings are named together", async () => {
  const env = { MUSTER_OIDC_CLIENT_ID: "a", MUSTER_MDM_AUTH: "none", MUSTER_MDM_CERT_HEADER: "X-Cert" };
  const { code, json } = await muster(serveArgs(), { env });

  expect([code, json.error.causes.map((cause) => cause.split(" ")[0])]).toEqual([
    1,
    ["MUSTER_OIDC_ISSUER", "MUSTER_MDM_AUTH", "MUSTER_MDM_TRUSTED_PROXIES"],
  ]);
});

// On Windows, a signal sent to a child ends it at once.
test.skipIf(process.platform === "win32")(
  "the operator's certificate is checked, served and reloaded",
  async () => {
    const validity = { notBefore: new Date(Date.now() - 60_000), notAfter: new Date(Date.now() + 3_600_000) };
    const root = await createAuthority("Acme", validity);
    const file = join(temporaryFolder(), "tls.pem");
    const flags = ["--tls-cert", file, "--tls-key", file];
    async function save(host) {
      const { cert, key } = await issueServerCertificate(root, [host], validity);
      writeFileSync(file, cert + root.cert + key);
      return new X509Certificate(cert).fingerprint256;
    }

    await save("other.example");
    const [refused, half] = await Promise.all([
      muster(serveArgs(...flags)),
      muster(serveArgs("--tls-cert", file)),
    ]);
    expect([refused.code, half.code]).toEqual([1, 2]);
    expect(refused.stderr).toContain(`${file}: the certificate does not cover localhost`);

    const first = await save("localhost");
    const { ready, child, output, enroll, handshake } = await launch(flags);
    const served = async (port?) => (await handshake(port)).getPeerCertificate();
    expect((await served()).fingerprint256).toBe(first);
    expect((await served(ready.mqtt.split(":")[1])).issuer.CN).toMatch(/^Muster CA/);

    await save("other.example");
    child.kill("SIGHUP");
    await until(() => output.stderr).toContain("was not reloaded");
    expect((await served()).fingerprint256).toBe(first);

    const second = await save("localhost");
    child.kill("SIGHUP");
    await until(() => output.stderr).toContain("was reloaded");
    expect((await served()).fingerprint256).toBe(second);
    await (await enroll()).checkIn();
  },
);

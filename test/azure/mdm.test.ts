import { once } from "node:events";
import { cpSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Readable } from "node:stream";
import { createClient } from "@muster/client";
import { MdmPath } from "@muster/model";
import { MdmDevice } from "@muster/simulator";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { muster, ROOT } from "../support/cli.ts";
import { kiosksProfile } from "../support/mixed-fleet.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { logScenario } from "./log-scenario.ts";
import { until } from "./scenario.ts";
import { startKeyVault } from "./servers/key-vault.ts";
import { trustedTls } from "./servers/trusted-tls.ts";
import { startBackend, startServe, TOKEN } from "./support/backend.ts";
import { loadApp, unzipPackage } from "./support/function-app.ts";
import { runTriggers } from "./support/functions-host.ts";
import { injectVault } from "./support/vault-access.ts";

const URLS = { MUSTER_MDM_URL: "https://enroll.example", MUSTER_MDM_GATEWAY_URL: "https://gateway.example" };
const NO_HUB = { MUSTER_IOT_HUB: "", MUSTER_PACKAGES: "", MUSTER_EVENT_HUBS: "", MUSTER_TOKEN: "" };

let backend;
let vault;
beforeAll(async () => {
  [backend, vault] = await Promise.all([startBackend(), startKeyVault()]);
});
afterAll(() => Promise.all([backend?.close(), vault?.close()]));

/** Azure's front ends: each host name leads to its app, and only the gateway's passes on a certificate. */
const frontEnds = (enrollment, gateway, headersOf) => (url, init, certificate) => {
  const { origin, pathname, search } = new URL(url);
  const app = { [URLS.MUSTER_MDM_URL]: enrollment, [URLS.MUSTER_MDM_GATEWAY_URL]: gateway }[origin];
  const forwarded = app === gateway && certificate ? headersOf(certificate.toString("base64")) : {};
  return fetch(app + pathname + search, { ...init, headers: { ...init.headers, ...forwarded } });
};

async function manage(url, device, origin = URLS.MUSTER_MDM_URL) {
  const api = createClient({ url, token: TOKEN });
  await device.enroll(
    origin + MdmPath.discovery,
    await api.createEnrollmentToken({ tags: { site: "north" } }),
  );
  await device.renew();

  const job = await api.sendCommand(device.id, { type: "reboot" });
  await device.checkIn();
  expect(device.reboots).toBe(1);
  await until(async () => (await api.job(job.id)).status.state).toBe("completed");
  await until(async () => (await api.twin(device.id).catch(() => ({}))).tags).toMatchObject({
    site: "north",
  });
}

/** The gateway signs the link, and the device downloads from Blob Storage with nothing else. */
async function installApp(url, device, links) {
  const api = createClient({ url, token: TOKEN });
  const profile = await kiosksProfile("2.1.0.0", { target: { tags: { site: "north" } } });
  const { code, stderr } = await muster(["apply", profile], {
    env: { MUSTER_URL: url, MUSTER_TOKEN: TOKEN },
  });
  expect(code, stderr).toBe(0);

  await until(async () => {
    await device.checkIn();
    return (await api.device(device.id)).items.filter(({ kind }) => kind === "app");
  }, 90_000).toMatchObject([{ state: "compliant", observed: "2.1.0.0" }]);
  expect(device.apps()).toMatchObject([{ version: "2.1.0.0" }]);
  expect(links.map(({ searchParams }) => [searchParams.get("sr"), searchParams.get("sp")])).toEqual([
    ["b", "r"],
  ]);
}

test("a device enrolls, renews, sends a log and installs an app through the zip's four apps", async () => {
  const zip = await unzipPackage();
  onTestFinished(zip.remove);
  const env = { ...backend.env, ...URLS, ...(await injectVault(zip.folder, vault, backend.hub.caPath)) };

  const apps = await Promise.all(
    [
      { MUSTER_APP: "api" },
      { MUSTER_APP: "workers" },
      { MUSTER_APP: "enrollment", ...NO_HUB },
      {
        MUSTER_APP: "gateway",
        ...NO_HUB,
        MUSTER_PACKAGES: backend.env.MUSTER_PACKAGES,
        MUSTER_MDM_CERT_HEADER: "X-ARR-ClientCert",
      },
    ].map((own) => loadApp(zip.folder, { ...env, ...own })),
  );
  const hosts = await Promise.all(apps.map(runTriggers));
  onTestFinished(async () => {
    await Promise.all(hosts.map((host) => host.close()));
    await Promise.all(apps.map((app) => app.close()));
  });
  const [api, , enrollment, gateway] = hosts.map(({ url }) => url);

  const fetchAs = frontEnds(enrollment, gateway, (der) => ({ "X-ARR-ClientCert": der }));
  const links: URL[] = [];
  async function packages(link: URL) {
    links.push(link);
    return Readable.from((await fetch(link)).body);
  }
  const device = new MdmDevice({ fetch: fetchAs, packages });
  await manage(api, device);
  await logScenario(backend, api, device.id, () => device.checkIn());
  await installApp(api, device, links);

  expect(apps.flatMap(({ failures }) => failures)).toEqual([]);
  expect([...vault.secrets.keys()]).toContainEqual(expect.stringMatching(/^device-ca-1-/));
  expect((await fetch(gateway + MdmPath.discovery)).status).toBe(404);
  expect((await fetch(enrollment + MdmPath.management, { method: "POST" })).status).toBe(404);
  await expect(
    loadApp(zip.folder, { ...env, MUSTER_APP: "enrollment", MUSTER_OIDC_CLIENT_ID: "a" }),
  ).rejects.toThrow("MUSTER_OIDC_ISSUER must be set");
}, 240_000);

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => String(server.address().port));
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

test("muster serve does the same over its own TLS, and as two containers behind an ingress", async () => {
  const dist = join(temporaryFolder(), "dist");
  cpSync(join(ROOT, "dist"), dist, { recursive: true });
  cpSync(join(ROOT, "package.json"), join(dist, "../package.json"));
  const env = { ...backend.env, ...(await injectVault(dist, vault, backend.hub.caPath)) };
  const tls = await trustedTls();
  onTestFinished(tls.close);

  function serve(own, ...args) {
    const server = startServe({ ...env, ...own }, { args, entry: join(dist, "muster.js") });
    onTestFinished(async () => void (await server.stop("SIGKILL")));
    return server.ready();
  }

  const [port, enrollment, gateway] = await freePorts(3);
  const origin = `https://127.0.0.1:${port}`;
  const container = { ...URLS, ...NO_HUB, MUSTER_MDM_TRUSTED_PROXIES: "private" };
  const [whole, ...alone] = await Promise.all([
    serve(
      {},
      "--mdm-port",
      port,
      "--public-url",
      origin,
      "--tls-cert",
      tls.certPath,
      "--tls-key",
      tls.keyPath,
    ),
    serve({ ...container, MUSTER_APP: "enrollment" }, "--mdm-port", enrollment),
    serve(
      { ...container, MUSTER_APP: "gateway", MUSTER_MDM_CERT_HEADER: "X-Forwarded-Client-Cert" },
      "--mdm-port",
      gateway,
    ),
    expect(serve(URLS)).rejects.toThrow("needs --tls-cert and --tls-key, or a TLS proxy"),
  ]);
  expect(alone.slice(0, 2)).toEqual(Object.values(URLS).map((mdm) => ({ mdm })));

  await manage(whole.api, new MdmDevice(), origin);
  const envoy = (der) => ({
    "X-Forwarded-Client-Cert": `Cert="${encodeURIComponent(`-----BEGIN CERTIFICATE-----\n${der}\n-----END CERTIFICATE-----\n`)}"`,
  });
  await manage(
    whole.api,
    new MdmDevice({
      fetch: frontEnds(`http://127.0.0.1:${enrollment}`, `http://127.0.0.1:${gateway}`, envoy),
    }),
  );
});

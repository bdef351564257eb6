import { randomBytes } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { adminToken, api } from "@muster/api";
import { withDashboard } from "@muster/dashboard";
import type { Catalog } from "@muster/ddf";
import type { MdmFetch } from "@muster/edge";
import {
  type EmbeddedHub,
  ensureTls,
  fileSecrets,
  listenMqtt,
  openDatabase,
  openFileStorage,
  openSnapshots,
} from "@muster/embedded";
import { keyRing } from "@muster/fleet";
import type { Ports, Secrets, Store } from "@muster/ports";
import { createMetrics, type Telemetry } from "@muster/telemetry";
import { serveCatalog } from "../catalog-serve.ts";
import { deviceHostName, isLoopback, localApiUrl, withPort } from "./addresses.ts";
import { listenHttp, onPort, type PortChoice } from "./listen.ts";
import { type MdmSettings, mdmServices } from "./mdm.ts";
import { listenMdm, listenRedirect } from "./mdm-port.ts";
import { withOperations } from "./operations.ts";
import { removeServerFile, writeServerFile } from "./server-file.ts";
import { runServices } from "./services.ts";
import { Teardown } from "./teardown.ts";
import { readTlsFiles, type TlsFiles } from "./tls-files.ts";
import { reloadOnHangup } from "./tls-reload.ts";

export interface EmbeddedOptions {
  dataDir: string;
  host: string;
  ports: Record<"api" | "https" | "mqtt", PortChoice>;
  httpPort: number | undefined;
  publicUrl: URL | undefined;
  tlsFiles: TlsFiles | undefined;
  mdm: MdmSettings;
  token: string | undefined;
  logRetentionMs: number;
  telemetry: Telemetry;
  catalog?: Catalog | undefined;
}

export interface EmbeddedServer {
  ready: { api: string; mdm: string; mqtt: string; ca: string; http?: string };
  token: string;
  caPem: string;
  hub: EmbeddedHub;
  store: Store;
}

/** Everything that it opens goes on `teardown`, also when it fails midway. */
export async function startEmbedded(options: EmbeddedOptions, teardown: Teardown): Promise<EmbeddedServer> {
  const { dataDir, host, httpPort, publicUrl, tlsFiles } = options;
  const { log, tracer } = options.telemetry;
  const deviceHost = deviceHostName(host, publicUrl);
  const ownTls = tlsFiles && (await readTlsFiles(tlsFiles, deviceHost));

  // First, because it takes the directory's lock.
  const database = teardown.add(await openDatabase({ dataDir, log }));
  const { store, queues, hub } = database;
  await serveCatalog(store, options.catalog);
  const secrets = fileSecrets(join(dataDir, "secrets"));
  const { key, cert, ...authority } = await ensureTls({ secrets, dataDir, hostNames: [deviceHost] });
  const { ca, caPath } = await trustFor(dataDir, authority, ownTls?.root);
  const token = options.token ?? (await storedToken(secrets));

  let storageOrigin = "";
  const storage = await openFileStorage({ dataDir, secrets, origin: () => storageOrigin });
  const { packages, uploads } = storage;
  const snapshots = teardown.add(await openSnapshots(dataDir, database.copyTo, log));
  const keys = keyRing({ store, secrets });
  const webhookKey = () => keys("webhook-key");
  const ports: Ports = { store, queues, hub, packages, uploads, webhookKey, log, tracer, now: Date.now };

  const metrics = createMetrics();
  const depths = (part: "waiting" | "deadLetters") => async () =>
    Object.fromEntries(Object.entries(await queues.depths()).map(([queue, depth]) => [queue, depth[part]]));
  metrics.gauge("muster_queue_messages", "Messages that are due or in hand.", "queue", depths("waiting"));
  metrics.gauge("muster_dead_letters", "Dead letters.", "queue", depths("deadLetters"));

  // The services stop after the HTTP listeners and before MQTT, so a method in hand can still be answered.
  const mqtt = teardown.add(
    await onPort(host, options.ports.mqtt, (port) =>
      listenMqtt({ hub, tls: { key, cert }, host, port, log }),
    ),
  );
  hub.hostName = withPort(deviceHost, mqtt.port);
  const services = teardown.add(new Teardown());

  let origin = publicUrl?.origin ?? "";
  const mdmUrl = () => origin;
  const mdm = mdmServices({ ...ports, secrets }, options.mdm, { enrollment: mdmUrl, gateway: mdmUrl });

  const forDevices: MdmFetch = (request, peer) => storage.answer(request) ?? mdm.fetch(request, peer);
  const identity = ownTls ?? { key, cert };
  const { proxies } = options.mdm;
  const https = await listenMdm(
    forDevices,
    { host, port: options.ports.https, identity, proxies, authorities: mdm.authorities, log },
    teardown,
  );
  origin ||= `https://${withPort(deviceHost, https.port)}`;
  if (tlsFiles)
    teardown.add(reloadOnHangup(() => readTlsFiles(tlsFiles, deviceHost), https.setIdentity, log));
  const redirect =
    httpPort === undefined ? undefined : await listenRedirect(mdm.redirect, host, httpPort, teardown);

  const operations = withOperations(
    withDashboard(api(ports, { authenticate: adminToken(token), ca, mdmUrl, secrets, snapshots })),
    ports,
    metrics,
  );
  const forOperators = (request: Request) => storage.answer(request) ?? operations(request);
  const http = teardown.add(
    await onPort(host, options.ports.api, (port) => listenHttp(forOperators, host, port)),
  );

  const ready = {
    api: localApiUrl(host, http.port),
    mdm: origin,
    mqtt: hub.hostName,
    ca: caPath,
    ...(redirect && { http: `http://${withPort(deviceHost, redirect)}` }),
  };
  // Packages and traces cross a network only over TLS.
  storageOrigin = isLoopback(host) && !publicUrl ? ready.api : ready.mdm;
  services.add(
    runServices(ports, database, { mdm: mdm.mdm, metrics, logRetentionMs: options.logRetentionMs }),
  );

  await writeServerFile(dataDir, { api: ready.api, token, ca: caPath, pid: process.pid });
  teardown.add({ close: () => removeServerFile(dataDir) });
  return { ready, token, caPem: ca, hub, store };
}

/** MQTT keeps Muster's own CA, which twin devices already trust. So clients need both that and the operator's root. */
async function trustFor(dataDir: string, own: { ca: string; caPath: string }, root: string | undefined) {
  if (!root) return own;

  const both = { ca: own.ca + root, caPath: join(dataDir, "ca-bundle.pem") };
  await writeFile(both.caPath, both.ca);
  return both;
}

async function storedToken(secrets: Secrets): Promise<string> {
  const known = await secrets.get("admin-token");
  if (known) return known;

  const token = randomBytes(32).toString("base64url");
  await secrets.set("admin-token", token);
  return token;
}

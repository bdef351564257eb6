import { api, entraOrAdmin, queryHandler } from "@muster/api";
import {
  type Env,
  type FleetSettings,
  lazyCredential,
  type MdmApp,
  mdmAppOf,
  openAzure,
  openAzureMdm,
  readMdmAppSettings,
  readSettings,
  SettingsError,
} from "@muster/azure";
import { withDashboard } from "@muster/dashboard";
import { storeCatalog } from "@muster/fleet";
import { gateway } from "@muster/gateway";
import { createMetrics, startTelemetry } from "@muster/telemetry";
import { namedCatalog } from "../catalog.ts";
import { Failure, note, printResult, UsageError } from "../output.ts";
import { isLoopback, localApiUrl } from "./addresses.ts";
import { planMdmPort, refuseMdmFlags } from "./azure-mdm-port.ts";
import { exactPort, listenHttp, onPort } from "./listen.ts";
import { retentionFor } from "./log-retention.ts";
import { readMdmSettings } from "./mdm.ts";
import { withOperations } from "./operations.ts";
import { DEFAULT_PORTS, type ServeOptions } from "./serve-command.ts";
import { runServices } from "./services.ts";
import { stopSignal } from "./stop-signal.ts";
import { Teardown } from "./teardown.ts";

type Ready = Partial<Record<"api" | "mdm" | "http", string>>;

/** Everything that it opens goes on `teardown`. */
type Start = (teardown: Teardown) => Promise<Ready>;

/** Runs until SIGINT or SIGTERM, and then drains. It keeps nothing on this machine, so several may run at once. */
export async function serveAzure(options: ServeOptions): Promise<void> {
  const env = { ...process.env, MUSTER_MDM_URL: options.publicUrl?.origin ?? process.env.MUSTER_MDM_URL };
  const app = mdmAppOf(env);
  // After a failed check nothing is closed: the command exits, and an SDK that is still dialling would hold it up.
  const start = await (app ? connectMdmApp(options, env, app) : connectAll(options, env)).catch(listSettings);

  const { stopped } = stopSignal();
  const teardown = new Teardown();
  try {
    announce(options, await start(teardown));
    await stopped;
    note("Stopping.", "dim");
  } finally {
    await teardown.close();
  }
}

async function connectAll(options: ServeOptions, env: Env): Promise<Start> {
  const settings = readSettings(env, "serve");
  const mdmSettings = readMdmSettings(env);
  const logRetentionMs = retentionFor(options, env);
  const catalog = await namedCatalog(options);
  if (!settings.mdm) refuseMdmFlags(options);
  const openMdmPort = settings.mdm && (await planMdmPort(options, mdmSettings, settings.mdm.urls));

  const { telemetry, ...context } = await identify(options, env, settings, "muster");
  const azure = openAzure(settings, context);
  await azure.check();

  const { ports, queues, changes, secrets, storedToken } = azure;
  if (!changes) throw new Error("the settings of muster serve name no change stream");
  if (catalog) await storeCatalog(ports.store, catalog);

  return async (teardown) => {
    teardown.add(telemetry);
    teardown.add(azure);
    // The services start once the ports are taken, and stop after they have closed.
    const services = teardown.add(new Teardown());
    const forDevices = await openMdmPort?.({ ...ports, secrets }, teardown);

    const { host } = options;
    const metrics = createMetrics();
    const authenticate = entraOrAdmin({ ...settings.access, storedToken });
    const fetch = withOperations(
      withDashboard(api(ports, { authenticate, mdmUrl: () => settings.mdmUrl })),
      ports,
      metrics,
    );
    const choice = exactPort(options.port ?? DEFAULT_PORTS.port, "--port");
    const http = teardown.add(await onPort(host, choice, (port) => listenHttp(fetch, host, port)));
    if (!isLoopback(host))
      ports.log.warn({ host }, "the API is plain HTTP; put a TLS proxy before it, or firewall its port");

    const { mdm } =
      forDevices ?? gateway({ ...ports, secrets }, { publicUrl: () => "", settings: mdmSettings.gateway });
    services.add(runServices(ports, { queues, changes }, { mdm, metrics, logRetentionMs }));
    services.add(queues.queries.consume(queryHandler(ports)));
    return { api: localApiUrl(host, http.port), ...forDevices?.ready };
  };
}

/** Only the MDM port, for one service: no API, no queue and no hub. */
async function connectMdmApp(options: ServeOptions, env: Env, app: MdmApp): Promise<Start> {
  if (options.catalog !== undefined)
    throw new UsageError(`the ${app} app uses the stored catalog, and takes no --catalog`);
  if (options.logRetention !== undefined)
    throw new UsageError(`the ${app} app deletes no logs, and takes no --log-retention`);
  const settings = readMdmAppSettings(env);
  const openMdmPort = await planMdmPort(options, readMdmSettings(env), settings.mdm.urls, app);

  const { telemetry, ...context } = await identify(options, env, settings, `muster-${app}`);
  const azure = openAzureMdm(settings, context);
  await azure.check();

  return async (teardown) => {
    teardown.add(telemetry);
    teardown.add(azure);
    return (await openMdmPort(azure.ports, teardown)).ready;
  };
}

async function identify({ logLevel }: ServeOptions, env: Env, { identity }: FleetSettings, service: string) {
  const credential = lazyCredential(identity);
  const telemetry = await startTelemetry({ env, service, level: logLevel, credential });
  return { telemetry, credential, log: telemetry.log, tracer: telemetry.tracer };
}

function announce(options: ServeOptions, ready: Ready): void {
  const places = { API: ready.api && `${ready.api}/openapi.json`, Devices: ready.mdm, Redirect: ready.http };
  printResult(options, ready, (style) => [
    style.paint("bold", "Muster is running on Azure."),
    ...Object.entries(places).flatMap(([label, url]) =>
      url ? `  ${style.paint("dim", label.padEnd(9))}${style.paint(undefined, url)}` : [],
    ),
  ]);
}

function listSettings(error: unknown): never {
  if (!(error instanceof SettingsError)) throw error;

  const causes = error.problems.map(({ name, cause }) => `${name}: ${cause}`);
  throw new Failure("the Azure back end cannot start", causes);
}

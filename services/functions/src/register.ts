import { app } from "@azure/functions";
import { api, entraOrAdmin } from "@muster/api";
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
import { readGatewaySettings } from "@muster/gateway";
import type { Consumer } from "@muster/ports";
import { readLogRetention } from "@muster/sweep";
import { startTelemetry } from "@muster/telemetry";
import { registerHttp } from "./http.ts";
import { writeToInvocation } from "./invocation-log.ts";
import { registerMdm } from "./mdm.ts";
import { registerWorkers } from "./workers.ts";

/** Loading has 30 seconds and happens at every scale-out, so it calls no service. */
export async function register(env: Env): Promise<void> {
  const mdmApp = mdmAppOf(env);
  const opened = await (mdmApp ? registerMdmApp(env, mdmApp) : registerHubApp(env));

  app.hook.appTerminate(async () => {
    await Promise.all(opened.map((resource) => resource.close()));
  });
}

async function registerMdmApp(env: Env, name: MdmApp): Promise<Consumer[]> {
  const settings = readMdmAppSettings(env);
  const { telemetry, ...context } = await identify(env, settings, `muster-${name}`);

  const azure = openAzureMdm(settings, context);
  registerMdm(name, azure, settings.mdm, env);
  return [azure, telemetry];
}

async function registerHubApp(env: Env): Promise<Consumer[]> {
  const name = env.MUSTER_APP?.trim().toLowerCase() || "both";
  if (name !== "api" && name !== "workers" && name !== "both") {
    // Which other settings are needed depends on this one.
    const cause = "must be api, workers, enrollment or gateway, or be unset for the first two";
    throw new SettingsError([{ name: "MUSTER_APP", cause }]);
  }
  const settings = readSettings(env, name);
  const { access, eventHubs, mdm, mdmUrl } = settings;
  const { telemetry, ...context } = await identify(
    env,
    settings,
    name === "both" ? "muster" : `muster-${name}`,
  );

  const azure = openAzure(settings, context);
  if (access) {
    const authenticate = entraOrAdmin({ ...access, storedToken: azure.storedToken });
    registerHttp("api", withDashboard(api(azure.ports, { authenticate, mdmUrl: () => mdmUrl })));
  }
  if (eventHubs) {
    const gateway = { url: mdm?.urls.gateway ?? "", settings: readGatewaySettings(env) };
    registerWorkers(azure, eventHubs, gateway, readLogRetention(env));
  }
  return [azure, telemetry];
}

async function identify(env: Env, { identity }: FleetSettings, service: string) {
  const credential = lazyCredential(identity);
  const telemetry = await startTelemetry({ env, service, credential, write: writeToInvocation });
  return { telemetry, credential, log: telemetry.log, tracer: telemetry.tracer };
}

// Every way in which a predicted deployment differs from what the code needs.
import { collectionNames, Retention } from "@muster/fleet";
import { ABANDONED_MS } from "../../services/sweep/src/old-logs.ts";
import { COSMOS_LAYOUT } from "../../shared/azure/src/cosmos/layout.ts";
import { SERVICE_BUS_LAYOUT } from "../../shared/azure/src/service-bus/layout.ts";
import { SettingsError } from "../../shared/azure/src/settings-reader.ts";
import { ROUTE_SOURCES } from "./code-needs.ts";
import { appOf, appsOf, clientOf, EXISTING_HUB, GROUP, lastOf, ofType, withId } from "./deployment.ts";
import { differences } from "./differences.ts";
import { SECRET } from "./expressions.ts";
import { mdmProblems } from "./mdm-problems.ts";
import { hubLinkOf, roleProblems } from "./role-problems.ts";
import { settingsOf, targetsOf } from "./targets.ts";

const DAY_MS = 86_400_000;

function startUpProblems(deployment, app) {
  try {
    settingsOf(appOf(deployment, app).env, app);
    return [];
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    return error.problems.map(({ name, cause }) => `${app} would not start: ${name} ${cause}`);
  }
}

function appProblems(deployment, app) {
  const { site, env, identityId } = appOf(deployment, app);
  const clientId = clientOf(identityId);
  return [
    ...differences(app, env, {
      MUSTER_APP: app,
      AZURE_CLIENT_ID: clientId,
      APPLICATIONINSIGHTS_AUTHENTICATION_STRING: `Authorization=AAD;ClientId=${clientId}`,
    }),
    ...(env.APPLICATIONINSIGHTS_CONNECTION_STRING ? [] : [`${app} sends no telemetry`]),
    ...(site ? siteProblems(deployment, app) : []),
  ];
}

function siteProblems(deployment, app) {
  const { site, env, identityId } = appOf(deployment, app);
  const targets = targetsOf(deployment, app);
  const clientId = clientOf(identityId);
  const hub = withId(deployment, targets.iotHub) ?? EXISTING_HUB;
  const { runtime, deployment: code } = site.properties.functionAppConfig;

  const hostConnections = ["AzureWebJobsStorage"];
  if (app === "workers") hostConnections.push("MUSTER_SERVICE_BUS", "MUSTER_EVENT_HUBS");
  const hostIdentity = hostConnections.flatMap((name) => [
    [`${name}__credential`, "managedidentity"],
    [`${name}__clientId`, clientId],
  ]);

  const blobs = `https://${lastOf(targets.hostAccount)}.blob.core.windows.net/`;
  const container = `${targets.hostAccount}/blobServices/default/containers/${code.storage.value.replace(blobs, "")}`;
  const settings = settingsOf(env, app);

  return [
    ...differences(app, env, Object.fromEntries(hostIdentity)),
    ...(settings.iotHub
      ? differences(`${app}'s hub`, settings.iotHub, { tier: hub.sku.name, units: hub.sku.capacity })
      : []),
    ...differences(`${app}'s runtime`, runtime, { name: "node", version: "22" }),
    ...differences(`${app}'s deployment container`, withId(deployment, container), {}),
    ...differences(app, code.storage.authentication, { userAssignedIdentityResourceId: identityId }),
    ...(app === "api" && !settings.access.entra ? ["api accepts no Entra tokens"] : []),
  ];
}

function missingTargets(deployment, host) {
  return Object.entries(targetsOf(deployment, host))
    .flatMap(([what, ids]) => [ids].flat().map((id) => [what, id]))
    .filter(([, id]) => id !== undefined && id !== EXISTING_HUB.id && !withId(deployment, id))
    .map(([what, id]) => `${host}: ${what} is missing (${id})`);
}

function queueProblems(deployment, { serviceBus }) {
  const { queues, ...expected } = SERVICE_BUS_LAYOUT;
  const tier = withId(deployment, serviceBus)?.sku.name;
  return [
    ...(["Standard", "Premium"].includes(tier) ? [] : [`Service Bus ${tier} has no sessions`]),
    ...queues.flatMap((name) =>
      differences(`queue ${name}`, withId(deployment, `${serviceBus}/queues/${name}`)?.properties, expected),
    ),
  ];
}

function storeProblems(deployment, { cosmosAccount, database }) {
  const { consistency, containers, ...expected } = COSMOS_LAYOUT;
  const account = withId(deployment, cosmosAccount)?.properties;
  return [
    ...differences("Cosmos DB", account, {
      consistencyPolicy: { defaultConsistencyLevel: consistency },
      enableMultipleWriteLocations: false,
    }),
    ...differences("backup", account?.backupPolicy, { type: "Continuous" }),
    ...[...new Set([...collectionNames, ...containers])].flatMap((name) => {
      const container = withId(deployment, `${database}/containers/${name}`);
      return differences(`container ${name}`, container?.properties.resource, { id: name, ...expected });
    }),
  ];
}

function routeProblems(deployment, { eventHub, iotHub }) {
  const [namespace, , entityPath] = eventHub.split("/").slice(-3);
  const endpointUri = `sb://${namespace}.servicebus.windows.net`;
  const days = withId(deployment, eventHub)?.properties.messageRetentionInDays;
  const retention = days * DAY_MS < Retention.deletedDeviceMs ? [] : ["events outlive deleted devices"];
  const unrouted = (sources) =>
    ROUTE_SOURCES.filter((source) => !sources.includes(source)).map((source) => `no route for ${source}`);

  if (iotHub === EXISTING_HUB.id) {
    const link = hubLinkOf(deployment);
    return [
      ...retention,
      ...differences("the hub link", link, { hubId: iotHub }),
      ...differences("the hub's endpoint", link?.endpoint, { uri: endpointUri, entityPath }),
      ...unrouted(link?.sources ?? []),
      ...ofType(deployment, "Devices/IotHubs").map(({ name }) => `the hub ${name} would be overwritten`),
    ];
  }

  const hub = withId(deployment, iotHub);
  const { endpoints, routes, fallbackRoute } = hub.properties.routing;
  const [endpoint] = endpoints.eventHubs;
  const working = routes.filter(
    (route) => route.isEnabled && route.condition === "true" && route.endpointNames[0] === endpoint.name,
  );
  return [
    ...retention,
    ...differences("the hub's endpoint", endpoint, {
      authenticationType: "identityBased",
      endpointUri,
      entityPath,
    }),
    ...differences(
      "the hub's identity",
      hub.identity.userAssignedIdentities[endpoint.identity.userAssignedIdentity],
      {},
    ),
    ...differences("the fallback route", fallbackRoute, { isEnabled: true, endpointNames: ["events"] }),
    ...unrouted(working.map(({ source }) => source)),
  ];
}

const KEYS_OFF = {
  "DocumentDB/databaseAccounts": { disableLocalAuth: true },
  "ServiceBus/namespaces": { disableLocalAuth: true },
  "EventHub/namespaces": { disableLocalAuth: true },
  "Storage/storageAccounts": { allowSharedKeyAccess: false, allowBlobPublicAccess: false },
  "KeyVault/vaults": { enableRbacAuthorization: true, enablePurgeProtection: true },
  // Otherwise its connection string, which is in the settings, is a credential.
  "Insights/components": { DisableLocalAuth: true },
};

const SECRET_NAME = /^MUSTER_TOKEN$|SECRET|PASSWORD|_KEY$/i;
const SECRET_VALUE = new RegExp(`${SECRET}|(AccountKey|SharedAccess(Key|Signature)|[?&]sig)=`, "i");

function secretProblems(deployment) {
  const values = [deployment.outputs, ...appsOf(deployment).map((app) => appOf(deployment, app).env)];
  // Only its key can sign what the DM client needs.
  const uploads = appOf(deployment, "workers").env.MUSTER_UPLOADS__blobServiceUri?.match(/\/\/(\w+)/)?.[1];
  return [
    ...values
      .flatMap(Object.entries)
      .filter(([name, value]) => SECRET_NAME.test(name) || SECRET_VALUE.test(JSON.stringify(value)))
      .map(([name]) => `${name} holds a secret`),
    ...Object.entries(KEYS_OFF).flatMap(([type, expected]) =>
      ofType(deployment, type).flatMap(({ name, properties }) =>
        differences(name, properties, {
          ...expected,
          ...(name === uploads && { allowSharedKeyAccess: true }),
        }),
      ),
    ),
  ];
}

/** Devices can write to all of the uploads account. */
function uploadsProblems(deployment, { uploadsAccount, uploadsKey }) {
  const parts = deployment.resources.filter(({ id }) => id.startsWith(`${uploadsAccount}/`));
  const [rule] =
    withId(deployment, `${uploadsAccount}/managementPolicies/default`)?.properties.policy.rules ?? [];
  const days = rule?.enabled && rule.definition.actions.baseBlob.delete.daysAfterModificationGreaterThan;

  return [
    ...parts
      .filter(({ type }) => type.endsWith("/containers"))
      .map(({ id }) => `devices could write to ${id}`),
    ...(days ? [] : ["stray uploads are kept for ever"]),
    ...(days * DAY_MS <= ABANDONED_MS ? ["uploads are deleted while a job may need them"] : []),
    ...differences("the uploads key", withId(deployment, uploadsKey)?.properties, { value: SECRET }),
  ];
}

function alertProblems(deployment, { serviceBus, iotHub }) {
  const watched = ofType(deployment, "Insights/metricAlerts")
    .filter(({ properties }) => properties.enabled)
    .map(({ properties }) => `${properties.criteria.allOf[0].metricName} of ${properties.scopes[0]}`);
  const wanted = [
    `DeadletteredMessages of ${serviceBus}`,
    `ActiveMessages of ${serviceBus}`,
    `d2c.telemetry.egress.dropped of ${iotHub}`,
  ];
  return wanted.filter((metric) => !watched.includes(metric)).map((metric) => `no alert on ${metric}`);
}

export function problemsOf(deployment): string[] {
  const apps = appsOf(deployment);
  const first = [...secretProblems(deployment), ...apps.flatMap((app) => startUpProblems(deployment, app))];
  // The rest follow the settings to the resources.
  if (first.length > 0) return first;

  const targets = targetsOf(deployment, "workers");
  return [
    ...apps.flatMap((app) => appProblems(deployment, app)),
    ...[...apps, "serve"].flatMap((host) => missingTargets(deployment, host)),
    ...queueProblems(deployment, targets),
    ...storeProblems(deployment, targets),
    ...routeProblems(deployment, targets),
    ...uploadsProblems(deployment, targets),
    ...mdmProblems(deployment),
    ...roleProblems(deployment),
    ...alertProblems(deployment, targets),
    ...deployment.resources
      .filter(({ id }) => id !== "" && !id.startsWith(`${GROUP}/`))
      .map(({ id }) => `${id} is outside the resource group`),
  ];
}

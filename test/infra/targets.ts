import { BusName, LOG_CONTAINER, PACKAGE_CONTAINER } from "@muster/model";
import { UPLOADS_KEY_SECRET } from "../../shared/azure/src/blob/uploads.ts";
import { WEBHOOK_KEY_SECRET } from "../../shared/azure/src/open-webhook-key.ts";
import { readMdmAppSettings, readSettings } from "../../shared/azure/src/settings.ts";
import { appOf, EXISTING_HUB, GROUP, lastOf, MDM_APPS, ofType } from "./deployment.ts";

const nameIn = (address) => address?.replace(/^\w+:\/\//, "").split(".")[0];
const idOf = (type, address) => address && `${GROUP}/providers/Microsoft.${type}/${nameIn(address)}`;
const containerIn = (account, name) => `${account}/blobServices/default/containers/${name}`;

export const settingsOf = (env, host) =>
  MDM_APPS.includes(host) ? readMdmAppSettings(env) : readSettings(env, host);

/** The resources that a host would reach, found by following its settings as the code reads them. */
export function targetsOf(deployment, host: string) {
  const envOf = (app) => appOf(deployment, app).env;
  const env =
    host === "serve"
      ? {
          ...envOf("api"),
          ...envOf("workers"),
          MUSTER_CHECKPOINTS__blobServiceUri: deployment.outputs.MUSTER_CHECKPOINTS_URL,
        }
      : envOf(host);
  const { cosmos, serviceBus, eventHubs, iotHub, packages, uploads, checkpoints, access, mdm } = settingsOf(
    env,
    host,
  );

  const { outlets } = settingsOf(env, host);
  const namespace = idOf("ServiceBus/namespaces", serviceBus.endpoint);
  const cosmosAccount = idOf("DocumentDB/databaseAccounts", cosmos.connection.endpoint);
  const packagesAccount = packages && idOf("Storage/storageAccounts", packages.endpoint);
  const eventHub =
    eventHubs && `${idOf("EventHub/namespaces", eventHubs.connection.endpoint)}/eventhubs/${eventHubs.name}`;
  const hub = iotHub?.connection.endpoint;

  return {
    cosmosAccount,
    database: `${cosmosAccount}/sqlDatabases/${cosmos.database}`,
    serviceBus: namespace,
    topic: `${namespace}/topics/${BusName.topic}`,
    queryQueue: `${namespace}/queues/${BusName.queries}`,
    eachReplyQueue: outlets?.replyQueues.map((queue) => `${namespace}/queues/${queue}`),
    webhookKey: outlets && `${idOf("KeyVault/vaults", outlets.keyVaultUrl)}/secrets/${WEBHOOK_KEY_SECRET}`,
    eventHub,
    consumerGroup: eventHubs && `${eventHub}/consumergroups/${eventHubs.consumerGroup}`,
    iotHub: nameIn(hub) === lastOf(EXISTING_HUB.id) ? EXISTING_HUB.id : hub && idOf("Devices/IotHubs", hub),
    packagesAccount,
    packagesContainer: packages && containerIn(packagesAccount, PACKAGE_CONTAINER),
    logsContainer: packages && containerIn(packagesAccount, LOG_CONTAINER),
    uploadsAccount: idOf("Storage/storageAccounts", uploads?.account.endpoint),
    uploadsKey:
      uploads?.keyVaultUrl && `${idOf("KeyVault/vaults", uploads.keyVaultUrl)}/secrets/${UPLOADS_KEY_SECRET}`,
    checkpointsContainer:
      checkpoints && containerIn(idOf("Storage/storageAccounts", checkpoints.endpoint), "checkpoints"),
    hostAccount: idOf("Storage/storageAccounts", env.AzureWebJobsStorage__accountName),
    vault: access && idOf("KeyVault/vaults", access.keyVaultUrl),
    mdmVault: idOf("KeyVault/vaults", mdm?.vault.url),
    insights: ofType(deployment, "Insights/components")[0]?.id,
  };
}

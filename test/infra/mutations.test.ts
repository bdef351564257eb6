// Shows that the checks can fail.
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { bicep } from "../../scripts/check-infra-compiler.ts";
import { ROLE_IDS } from "../../shared/azure/src/roles.ts";
import { appOf, EXISTING_HUB, GROUP, inCopy, ofType, predict } from "./deployment.ts";
import { problemsOf } from "./problems.ts";

let sound;
let deployment;
beforeAll(async () => {
  sound = await predict("small.bicepparam");
});

const at = (end) => deployment.resources.find(({ id }) => id.endsWith(end));
const remove = (resource) => deployment.resources.splice(deployment.resources.indexOf(resource), 1);
const set = Object.assign;

const queue = () => at("/queues/apps").properties;
const container = () => at("/containers/devices").properties.resource;
const env = (app) => appOf(deployment, app).env;
const site = (app) => appOf(deployment, app).site.properties;
const first = (type) => ofType(deployment, type)[0];
const routing = () => first("Devices/IotHubs").properties.routing;
const lifecycle = () => at("/managementPolicies/default");
const uploadsAccount = () =>
  ofType(deployment, "Storage/storageAccounts").find(({ name }) => name.startsWith("musterupl"));
const grant = (role) =>
  deployment.resources.find(({ properties }) => properties?.roleDefinitionId?.endsWith(ROLE_IDS[role]));

test.each([
  ["queue apps is missing", () => remove(at("/queues/apps"))],
  ["requiresSession is false", () => set(queue(), { requiresSession: false })],
  ["requiresDuplicateDetection is false", () => set(queue(), { requiresDuplicateDetection: false })],
  ['TimeWindow is "P7D"', () => set(queue(), { duplicateDetectionHistoryTimeWindow: "P7D" })],
  ['lockDuration is "PT5S"', () => set(queue(), { lockDuration: "PT5S" })],
  ["maxDeliveryCount is 1,", () => set(queue(), { maxDeliveryCount: 1 })],
  ["Basic has no sessions", () => set(first("ServiceBus/namespaces").sku, { name: "Basic" })],
  ["container throttles is missing", () => remove(at("/containers/throttles"))],
  ["devices: partitionKey is", () => set(container().partitionKey, { version: 1 })],
  ["devices: indexingPolicy is", () => container().indexingPolicy.includedPaths.pop()],
  ["devices: defaultTtl is undefined", () => delete container().defaultTtl],
  [
    "consistencyPolicy is",
    () => set(first("DocumentDB/databaseAccounts").properties, { consistencyPolicy: {} }),
  ],
  ["backup is missing", () => delete first("DocumentDB/databaseAccounts").properties.backupPolicy],
  ["packagesContainer is missing", () => remove(at("/containers/packages"))],
  ["checkpointsContainer is missing", () => remove(at("/containers/checkpoints"))],
  ["deployment container is missing", () => remove(at("/containers/deployment"))],
  ["eventHub is missing", () => remove(at("/eventhubs/hub-events"))],
  ["consumerGroup is missing", () => set(env("workers"), { MUSTER_EVENT_HUB_CONSUMER_GROUP: "other" })],
  ["events outlive", () => set(at("/eventhubs/hub-events").properties, { messageRetentionInDays: 8 })],
  ["no route for DeviceConnectionStateEvents", () => routing().routes.pop()],
  ["no route for TwinChangeEvents", () => set(routing().routes[0], { isEnabled: false })],
  ['entityPath is "other"', () => set(routing().endpoints.eventHubs[0], { entityPath: "other" })],
  ["the fallback route is missing", () => delete routing().fallbackRoute],
  ["api would not start: MUSTER_IOT_HUB_TIER", () => delete env("api").MUSTER_IOT_HUB_TIER],
  [
    "workers would not start: MUSTER_EVENT_HUBS__clientId",
    () => delete env("workers").MUSTER_EVENT_HUBS__clientId,
  ],
  ["api: MUSTER_APP is undefined", () => delete env("api").MUSTER_APP],
  ["api: AZURE_CLIENT_ID is", () => set(env("api"), { AZURE_CLIENT_ID: env("workers").AZURE_CLIENT_ID })],
  ["api: database is missing", () => set(env("api"), { MUSTER_COSMOS_DATABASE: "other" })],
  ["missing role, workers: IoT Hub Data Contributor", () => remove(grant("IoT Hub Data Contributor"))],
  [
    "missing role, routing: Azure Event Hubs Data Sender",
    () => remove(grant("Azure Event Hubs Data Sender")),
  ],
  ["missing role, api: Cosmos DB", () => remove(grant("Cosmos DB Built-in Data Contributor"))],
  [
    "needless role, workers: Reader on  (",
    () => set(grant("Reader"), { id: `${GROUP}/providers/Microsoft.Authorization/roleAssignments/wide` }),
  ],
  ["needless role, a stranger", () => set(grant("Reader").properties, { principalId: "someone" })],
  ["MUSTER_TOKEN holds a secret", () => set(env("api"), { MUSTER_TOKEN: "letmein" })],
  ["STORAGE holds a secret", () => set(deployment.outputs, { STORAGE: "AccountName=a;AccountKey=Yg==" })],
  [
    "allowSharedKeyAccess is undefined",
    () => delete first("Storage/storageAccounts").properties.allowSharedKeyAccess,
  ],
  ["queue mdm is missing", () => remove(at("/queues/mdm"))],
  ["container tokens is missing", () => remove(at("/containers/tokens"))],
  ["gateway: clientCertMode is", () => set(site("gateway"), { clientCertMode: "Optional" })],
  ["gateway: clientCertEnabled is false", () => set(site("gateway"), { clientCertEnabled: false })],
  [
    "enrollment: MUSTER_MDM_CERT_HEADER is",
    () => set(env("enrollment"), { MUSTER_MDM_CERT_HEADER: "X-ARR-ClientCert" }),
  ],
  [
    "enrollment would not start: MUSTER_MDM_GATEWAY_URL",
    () => delete env("enrollment").MUSTER_MDM_GATEWAY_URL,
  ],
  [
    "enrollment would not start: MUSTER_OIDC_ISSUER",
    () => set(env("enrollment"), { MUSTER_OIDC_CLIENT_ID: "a" }),
  ],
  [
    "is not the address of gateway",
    () => set(deployment.outputs, { MUSTER_MDM_GATEWAY_URL: env("api").MUSTER_MDM_URL }),
  ],
  [
    "could write the admin token",
    () => set(env("workers"), { MUSTER_MDM_KEY_VAULT_URL: env("api").MUSTER_KEY_VAULT_URL }),
  ],
  ["missing role, enrollment: Key Vault Secrets Officer", () => remove(grant("Key Vault Secrets Officer"))],
  ["logsContainer is missing", () => remove(at("/default/containers/logs"))],
  ["uploadsKey is missing", () => remove(at("/secrets/uploads-key"))],
  ["allowSharedKeyAccess is false", () => set(uploadsAccount().properties, { allowSharedKeyAccess: false })],
  ["stray uploads are kept", () => remove(lifecycle())],
  [
    "while a job may need them",
    () =>
      set(lifecycle().properties.policy.rules[0].definition.actions.baseBlob.delete, {
        daysAfterModificationGreaterThan: 7,
      }),
  ],
  [
    "devices could write to",
    () =>
      set(at("/default/containers/logs"), {
        id: `${uploadsAccount().id}/blobServices/default/containers/logs`,
      }),
  ],
  [
    "missing role, gateway: Storage Blob Delegator",
    () => delete env("gateway").MUSTER_PACKAGES__blobServiceUri,
  ],
  ["no alert on DeadletteredMessages", () => remove(at("/muster-dead-letters"))],
])("a changed deployment is caught: %s", (problem, change) => {
  deployment = structuredClone(sound);
  expect(problemsOf(deployment)).toEqual([]);

  change();

  expect(problemsOf(deployment)).toContainEqual(expect.stringContaining(problem));
});

test.each([
  {
    problem: "needless role, workers: Storage Blob Data Contributor",
    file: "grants.bicep",
    from: "[roles.blobReader]",
    to: "[roles.blobReader, roles.blobContributor]",
  },
  {
    problem: "EXTRA holds a secret",
    file: "modules/function-app.bicep",
    from: "MUSTER_APP: app",
    to: "MUSTER_APP: app\n  EXTRA: cosmos.listKeys().primaryMasterKey",
  },
  {
    problem: "the hub plant would be overwritten",
    file: "main.bicep",
    from: "= if (newHub) {",
    to: "= {",
    environment: { MUSTER_EXISTING_HUB_ID: EXISTING_HUB.id },
  },
])("a change to $file is caught: $problem", async ({ problem, environment, ...edit }) => {
  const changed = await predict("main.bicepparam", environment, [edit]);

  expect(problemsOf(changed)).toContainEqual(expect.stringContaining(problem));
});

test("a mere warning from the compiler fails the build", async () => {
  const misspelt = { file: "modules/service-bus.bicep", from: "requiresSession:", to: "requireSession:" };
  const build = inCopy([misspelt], (folder) =>
    bicep(["build", join(folder, misspelt.file), "--no-restore", "--stdout"]),
  );

  await expect(build).rejects.toThrow(/Warning BCP\d+.*requireSession/);
});

/** Azure's built-in roles. The first is one of Cosmos DB's own, which it assigns apart from Azure RBAC. */
export const ROLE_IDS = {
  "Cosmos DB Built-in Data Contributor": "00000000-0000-0000-0000-000000000002",
  "Azure Service Bus Data Sender": "69a216fc-b8fb-44d8-bc22-1f3c2cd27a39",
  "Azure Service Bus Data Receiver": "4f6d3b9b-027b-4f4c-9142-0e5a2a2247e0",
  "Azure Event Hubs Data Sender": "2b629674-e913-4c01-ae53-ef4638d8f975",
  "Azure Event Hubs Data Receiver": "a638d3c7-ab3a-418d-83e6-5f17a39d4fde",
  "IoT Hub Data Contributor": "4fc6c259-987e-4a07-842e-c321cc9d413f",
  "IoT Hub Registry Contributor": "4ea46cd5-c1b2-4a8e-910b-273211f9ce47",
  "IoT Hub Twin Contributor": "494bdba2-168f-4f31-a0a1-191d2f7c028c",
  "Storage Blob Data Owner": "b7e6dc6d-f1e8-4753-8033-0f276bb0955b",
  "Storage Blob Data Contributor": "ba92f5b4-2d11-453d-a403-e96b0029c9fe",
  "Storage Blob Data Reader": "2a2b9908-6ea1-4ae2-8e65-a410df84e7d1",
  "Storage Blob Delegator": "db58b8e5-c6ad-4a2a-8342-4190687cbf4a",
  "Storage Table Data Contributor": "0a9a7e1f-b9d0-4cc4-a60d-0319b160aaa3",
  "Key Vault Secrets User": "4633458b-17de-408a-b874-0445c86b69e6",
  "Key Vault Secrets Officer": "b86a8fe4-44ce-4948-aee5-eccb2c155cd7",
  "Monitoring Metrics Publisher": "3913510d-42f4-4e42-8a64-420c390055eb",
  Reader: "acdd72a7-3385-48ef-bd42-f606fba81ae7",
} as const;

export type RoleScope =
  | "database"
  | "eachQueue"
  | "serviceBus"
  | "topic"
  | "queryQueue"
  | "eachReplyQueue"
  | "webhookKey"
  | "eventHub"
  | "iotHub"
  | "packagesContainer"
  | "packagesAccount"
  | "logsContainer"
  | "uploadsAccount"
  | "uploadsKey"
  | "checkpointsContainer"
  | "hostAccount"
  | "vault"
  | "mdmVault"
  | "insights";

export interface RoleNeed {
  role: keyof typeof ROLE_IDS;
  on: RoleScope;
  /** Port calls, as `port.method`, or in words what else needs it. */
  calls: string[];
}

const need = (role: RoleNeed["role"], on: RoleScope, ...calls: string[]): RoleNeed => ({ role, on, calls });

const DEAD_LETTERS = ["queues.deadLetters", "queues.replay", "queues.discard"];
const REGISTRY = ["hub.createDevice", "hub.connectionString", "hub.deleteDevice"];
const TWINS = ["hub.getTwin", "hub.patchTwin", "hub.listTwins", "hub.twinVersions"];
// A delegated SAS can do no more than its signer.
const READ_PACKAGES = ["packages.stat", "packages.read", "packages.readAccess", "packages.readUrl"];
const WRITE_PACKAGES = ["packages.uploadUrl", "packages.write", "packages.delete"];
const INBOXES = ["uploads.write", "uploads.stat", "uploads.read", "uploads.remove", "uploads.inboxes"];

const everyHost = [
  need("Cosmos DB Built-in Data Contributor", "database", "the store", "pacing the hub"),
  need("Azure Service Bus Data Sender", "eachQueue", "queues.send", "queues.replay"),
  need("Monitoring Metrics Publisher", "insights", "telemetry"),
];

const delegator = need(
  "Storage Blob Delegator",
  "packagesAccount",
  "packages.readAccess",
  "packages.readUrl",
  "packages.uploadUrl",
);

const keepsLogs = need(
  "Storage Blob Data Contributor",
  "logsContainer",
  "packages.read",
  "packages.write",
  "packages.delete",
);
// Inboxes are containers that come and go, so the role is on their account.
const usesInboxes = need("Storage Blob Data Contributor", "uploadsAccount", ...INBOXES);

// No narrower built-in role can set a secret.
const makesKeys = need("Key Vault Secrets Officer", "mdmVault", "secrets.get", "secrets.set");
const readsKeys = need("Key Vault Secrets User", "mdmVault", "secrets.get");

const servesOthers = [
  need("Azure Service Bus Data Sender", "topic", "topic.publish"),
  need("Azure Service Bus Data Receiver", "queryQueue", "taking queries"),
  need("Azure Service Bus Data Sender", "eachReplyQueue", "answering queries"),
];

const functionsHost = [
  need("Storage Blob Data Owner", "hostAccount", "the host's package, keys, timer lease and checkpoints"),
  need("Storage Table Data Contributor", "hostAccount", "the host's diagnostic events"),
];

/**
 * Every role that each identity needs. `npm run check:infra` fails when the template gives more or less.
 * An app in a container has no `hostAccount`, and a deployment without MDM no `mdmVault`.
 */
export const ROLE_NEEDS: Record<
  "api" | "workers" | "enrollment" | "gateway" | "serve" | "routing",
  RoleNeed[]
> = {
  api: [
    ...everyHost,
    delegator,
    keepsLogs,
    ...functionsHost,
    // No role covers dead letters alone.
    need("Azure Service Bus Data Receiver", "eachQueue", ...DEAD_LETTERS),
    need("IoT Hub Registry Contributor", "iotHub", ...REGISTRY),
    need("IoT Hub Twin Contributor", "iotHub", ...TWINS),
    need("Storage Blob Data Contributor", "packagesContainer", ...READ_PACKAGES, ...WRITE_PACKAGES),
    need("Key Vault Secrets User", "vault", "secrets.get"),
  ],
  workers: [
    ...everyHost,
    delegator,
    keepsLogs,
    usesInboxes,
    readsKeys,
    ...servesOthers,
    ...functionsHost,
    need("Azure Service Bus Data Receiver", "eachQueue", "queues.consume"),
    need("Reader", "serviceBus", "scaling by the length of the queues"),
    need("Azure Event Hubs Data Receiver", "eventHub", "changes.consume"),
    // No narrower built-in role can invoke methods.
    need("IoT Hub Data Contributor", "iotHub", "hub.invokeMethod", "hub.createDevice", ...TWINS),
    need("Storage Blob Data Reader", "packagesContainer", ...READ_PACKAGES),
    // Not the whole vault, which also holds the admin token.
    need("Key Vault Secrets User", "uploadsKey", "uploads.writeAccess"),
    need("Key Vault Secrets User", "webhookKey", "signing webhooks"),
  ],
  enrollment: [...everyHost, ...functionsHost, makesKeys],
  gateway: [
    ...everyHost,
    ...functionsHost,
    readsKeys,
    need("Storage Blob Delegator", "packagesAccount", "packages.readUrl"),
    need(
      "Storage Blob Data Reader",
      "packagesContainer",
      "packages.stat",
      "packages.read",
      "packages.readUrl",
    ),
    // No built-in role can write without reading.
    need("Storage Blob Data Contributor", "uploadsAccount", "uploads.write"),
  ],
  serve: [
    ...everyHost,
    delegator,
    keepsLogs,
    usesInboxes,
    makesKeys,
    ...servesOthers,
    need("Azure Service Bus Data Receiver", "eachQueue", "queues.consume", ...DEAD_LETTERS),
    need("Azure Event Hubs Data Receiver", "eventHub", "changes.consume"),
    need("IoT Hub Data Contributor", "iotHub", "hub.invokeMethod", ...REGISTRY, ...TWINS),
    need("Storage Blob Data Contributor", "packagesContainer", ...READ_PACKAGES, ...WRITE_PACKAGES),
    need("Storage Blob Data Contributor", "checkpointsContainer", "changes.consume"),
    need("Key Vault Secrets User", "vault", "secrets.get", "uploads.writeAccess"),
  ],
  routing: [need("Azure Event Hubs Data Sender", "eventHub", "the IoT hub's routes")],
};

import { expect, test } from "vitest";
import { readMdmAppSettings, readSettings } from "./settings.ts";

const KEY = "c2VjcmV0LXRoYXQtbXVzdC1ub3QtYmUtc2hvd24=";
const ID = "00001111-aaaa-2222-bbbb-3333cccc4444";
const BUS = `Endpoint=sb://acme.servicebus.windows.net/;SharedAccessKeyName=muster;SharedAccessKey=${KEY}`;
const STORAGE = `DefaultEndpointsProtocol=https;AccountName=acme;AccountKey=${KEY};EndpointSuffix=core.windows.net`;

const STRINGS = {
  MUSTER_COSMOS: `AccountEndpoint=https://acme.documents.azure.com:443/;AccountKey=${KEY};`,
  MUSTER_SERVICE_BUS: BUS,
  MUSTER_EVENT_HUBS: BUS,
  MUSTER_IOT_HUB: `HostName=acme.azure-devices.net;SharedAccessKeyName=iothubowner;SharedAccessKey=${KEY}`,
  MUSTER_IOT_HUB_TIER: "S1",
  MUSTER_PACKAGES: STORAGE,
  MUSTER_CHECKPOINTS: STORAGE,
  MUSTER_TOKEN: KEY,
};

const IDENTITY = {
  MUSTER_COSMOS__accountEndpoint: "https://acme.documents.azure.com:443/",
  MUSTER_SERVICE_BUS__fullyQualifiedNamespace: "acme.servicebus.windows.net",
  MUSTER_EVENT_HUBS__fullyQualifiedNamespace: "acme-events.servicebus.windows.net",
  MUSTER_IOT_HUB__hostName: "acme.azure-devices.net",
  MUSTER_IOT_HUB_TIER: "S2",
  MUSTER_PACKAGES__blobServiceUri: "https://acme.blob.core.windows.net/",
  MUSTER_CHECKPOINTS__blobServiceUri: "https://acmehost.blob.core.windows.net/",
  MUSTER_ENTRA_TENANT_ID: ID,
  MUSTER_ENTRA_AUDIENCE: ID,
  AZURE_CLIENT_ID: ID,
};

function problems(env, app = "serve") {
  try {
    readSettings(env, app);
    return {};
  } catch (error) {
    expect(error.message).not.toContain(KEY.slice(0, 12));
    return Object.fromEntries(error.problems.map(({ name, cause }) => [name, cause]));
  }
}

test("each app is told of all that it lacks at once, and of nothing that it does not need", () => {
  const all = [
    "MUSTER_COSMOS",
    "MUSTER_SERVICE_BUS",
    "MUSTER_IOT_HUB",
    "MUSTER_IOT_HUB_TIER",
    "MUSTER_PACKAGES",
  ];
  const missing = (app) => Object.keys(problems({}, app)).sort();

  expect(missing("api")).toEqual([...all, "MUSTER_TOKEN"].sort());
  expect(missing("workers")).toEqual([...all, "MUSTER_EVENT_HUBS"].sort());
  expect(missing("both")).toEqual([...all, "MUSTER_EVENT_HUBS", "MUSTER_TOKEN"].sort());
  expect(missing("serve")).toEqual(
    [...all, "MUSTER_EVENT_HUBS", "MUSTER_CHECKPOINTS", "MUSTER_TOKEN"].sort(),
  );
});

test("defaults apply, stray spaces and letter case do not matter, and an empty value is unset", () => {
  const env = { ...IDENTITY, MUSTER_IOT_HUB_TIER: " s2\r\n", MUSTER_COSMOS: "", MUSTER_COSMOS_DATABASE: " " };
  expect(readSettings(env, "serve")).toMatchObject({
    identity: { kind: "managed", clientId: ID },
    cosmos: { database: "muster", connection: { kind: "identity", name: "MUSTER_COSMOS__accountEndpoint" } },
    iotHub: { tier: "S2", units: 1 },
    eventHubs: { name: "hub-events", consumerGroup: "muster" },
  });
});

test("a connection string wins over an endpoint, and its EntityPath names the event hub", () => {
  const env = { ...IDENTITY, ...STRINGS, MUSTER_EVENT_HUBS: `${BUS};EntityPath=built-in` };
  expect(readSettings(env, "both")).toMatchObject({
    serviceBus: { kind: "string", connectionString: BUS },
    eventHubs: { name: "built-in" },
  });
  expect(Object.keys(problems({ ...env, MUSTER_EVENT_HUB_NAME: "other" }))).toEqual([
    "MUSTER_EVENT_HUB_NAME",
  ]);
});

test.each([
  ["MUSTER_COSMOS", KEY, "no AccountEndpoint, no AccountKey"],
  [
    "MUSTER_COSMOS",
    `AccountEndpoint=http://acme.example;AccountKey=${KEY}`,
    "AccountEndpoint must be an https",
  ],
  ["MUSTER_COSMOS", `"${STRINGS.MUSTER_COSMOS}"`, "remove the quotes"],
  ["MUSTER_SERVICE_BUS", `${BUS};EntityPath=plan`, "one queue"],
  ["MUSTER_EVENT_HUBS", BUS.replace("sb:", "https:"), "sb://"],
  ["MUSTER_IOT_HUB", `HostName=acme.azure-devices.net;DeviceId=one;SharedAccessKey=${KEY}`, "a device's"],
  ["MUSTER_IOT_HUB", STRINGS.MUSTER_IOT_HUB.slice(0, -2), "SharedAccessKey must be base64"],
  ["MUSTER_IOT_HUB_TIER", "b1", "no twins or methods"],
  ["MUSTER_IOT_HUB_TIER", KEY, "F1, S1, S2, S3"],
  ["MUSTER_IOT_HUB_UNITS", "0", "whole number"],
  ["MUSTER_PACKAGES", `BlobEndpoint=https://acme.example;SharedAccessSignature=sig=${KEY}`, "no AccountKey"],
  ["MUSTER_TOKEN", `${KEY} x`, "no spaces"],
  ["MUSTER_TOKEN", "@Microsoft.KeyVault(VaultName=acme;SecretName=token)", "not resolved"],
  ["MUSTER_KEY_VAULT_URL", "acme", "https address"],
])("%s is refused by name and without its value: case %#", (name, value, cause) => {
  expect(problems({ ...STRINGS, [name]: value })).toEqual({ [name]: expect.stringContaining(cause) });
});

test.each([
  ["MUSTER_SERVICE_BUS__fullyQualifiedNamespace", BUS, "host name"],
  ["MUSTER_IOT_HUB__hostName", "https://acme.azure-devices.net", "host name"],
  ["MUSTER_PACKAGES__blobServiceUri", `https://acme.blob.core.windows.net/?sig=${KEY}`, "no query"],
  ["MUSTER_ENTRA_TENANT_ID", "common", "GUID"],
  ["MUSTER_ENTRA_AUDIENCE", "", "is not set"],
  ["AZURE_CLIENT_ID", "muster", "GUID"],
])("so is %s", (name, value, cause) => {
  expect(problems({ ...IDENTITY, [name]: value })).toEqual({ [name]: expect.stringContaining(cause) });
});

test("a client secret needs its tenant", () => {
  const env = { ...IDENTITY, AZURE_CLIENT_SECRET: KEY };
  expect(Object.keys(problems(env))).toEqual(["AZURE_TENANT_ID"]);
  expect(readSettings({ ...env, AZURE_TENANT_ID: ID }, "serve").identity.kind).toBe("secret");
});

test("only triggers must be told of a user-assigned identity", () => {
  expect(problems(IDENTITY, "api")).toEqual({});
  expect(problems({ ...IDENTITY, AZURE_CLIENT_ID: "" }, "workers")).toEqual({});
  expect(Object.keys(problems(IDENTITY, "workers"))).toEqual([
    "MUSTER_SERVICE_BUS__credential",
    "MUSTER_SERVICE_BUS__clientId",
    "MUSTER_EVENT_HUBS__credential",
    "MUSTER_EVENT_HUBS__clientId",
  ]);
});

test("MDM needs an address and a vault, and prefers a vault of its own", () => {
  const url = { MUSTER_MDM_URL: "https://MDM.example.com:443/" };
  const [shared, own] = ["https://acme.vault.azure.net", "https://mdm.vault.azure.net"];
  const mdmOf = (env) => readSettings({ ...IDENTITY, MUSTER_KEY_VAULT_URL: shared, ...env }, "serve").mdm;

  expect(mdmOf({})).toBeUndefined();
  expect(mdmOf(url)).toMatchObject({ urls: { gateway: "https://mdm.example.com" }, vault: { url: shared } });
  expect(mdmOf({ ...url, MUSTER_MDM_KEY_VAULT_URL: own }).vault.url).toBe(own);

  expect(Object.keys(problems({ ...IDENTITY, ...url }))).toEqual(["MUSTER_MDM_KEY_VAULT_URL"]);
  expect(problems({ ...IDENTITY, ...url }, "api")).toEqual({});
  expect(problems({ ...IDENTITY, MUSTER_MDM_URL: "https://a.example/mdm" }, "api").MUSTER_MDM_URL).toMatch(
    "no path",
  );
});

test("enrollment and the gateway need neither the hub nor the packages", () => {
  expect(() => readMdmAppSettings({})).toThrow(
    /^MUSTER_COSMOS: .*\nMUSTER_SERVICE_BUS: .*\nMUSTER_MDM_URL: .*\nMUSTER_MDM_KEY_VAULT_URL: .*\nMUSTER_MDM_GATEWAY_URL: .*$/,
  );
});

const UPLOADS = { MUSTER_UPLOADS__blobServiceUri: "https://acmeup.blob.core.windows.net" };

test("uploads may be left out, and with an identity need a vault for their key", () => {
  const vaultOf = (env) => readSettings({ ...IDENTITY, ...UPLOADS, ...env }, "serve").uploads.keyVaultUrl;
  const [shared, own] = ["https://shared.vault.azure.net", "https://own.vault.azure.net"];

  expect(readSettings(IDENTITY, "serve").uploads).toBeUndefined();
  expect(Object.keys(problems({ ...IDENTITY, ...UPLOADS }))).toEqual(["MUSTER_UPLOADS_KEY_VAULT_URL"]);
  expect(vaultOf({ MUSTER_KEY_VAULT_URL: shared })).toBe(shared);
  expect(vaultOf({ MUSTER_KEY_VAULT_URL: shared, MUSTER_UPLOADS_KEY_VAULT_URL: own })).toBe(own);
  expect(problems({ ...STRINGS, MUSTER_UPLOADS: STORAGE.replace("acme", "acmeup") })).toEqual({});
});

test.each([
  ["MUSTER_PACKAGES", STRINGS],
  ["MUSTER_PACKAGES", IDENTITY],
  ["MUSTER_CHECKPOINTS", { ...STRINGS, MUSTER_PACKAGES: STORAGE.replace("acme", "other") }],
  [
    "AzureWebJobsStorage",
    {
      ...IDENTITY,
      MUSTER_PACKAGES__blobServiceUri: "https://other.blob.core.windows.net",
      AzureWebJobsStorage__accountName: "Acme",
    },
  ],
])("uploads cannot share the account of %s", (other, env) => {
  expect(problems({ ...env, MUSTER_UPLOADS: STORAGE }).MUSTER_UPLOADS).toContain(
    `is the account of ${other}`,
  );
});

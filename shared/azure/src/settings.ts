import { type MdmSettings, readMdm, readMdmUrl, requireMdm, vaultAddress } from "./settings-mdm.ts";
import { type OutletSettings, readOutlets } from "./settings-outlets.ts";
import { type Env, type ServiceSetting, SettingsError, SettingsReader } from "./settings-reader.ts";
import {
  COSMOS,
  EVENT_HUBS,
  guid,
  IOT_HUB,
  matching,
  partsOf,
  SERVICE_BUS,
  STORAGE,
  webAddress,
} from "./settings-rules.ts";
import { readUploads, readUploadsAccount, type UploadsSettings } from "./settings-uploads.ts";

/** The two function apps that use the hub, one that is both, and `muster serve`. */
export type App = "api" | "workers" | "both" | "serve";

/** The apps that devices call. They do not reach the hub. */
export type MdmApp = "enrollment" | "gateway";

const TIERS = ["F1", "S1", "S2", "S3"] as const;

export type Identity =
  /** Without a client id, the system-assigned identity. */
  | { kind: "managed"; clientId: string | undefined }
  | { kind: "secret"; tenantId: string; clientId: string; secret: string };

/** Who may call the API. */
export interface AccessSettings {
  token: string | undefined;
  keyVaultUrl: string | undefined;
  entra: { tenantId: string; audience: string; authority: string | undefined } | undefined;
}

export interface FleetSettings {
  identity: Identity;
  cosmos: { connection: ServiceSetting; database: string };
  serviceBus: ServiceSetting;
}

export interface MdmAppSettings extends FleetSettings {
  mdm: MdmSettings;
  /** Only for the gateway, which checks devices in without them too. */
  packages: ServiceSetting | undefined;
  uploads: UploadsSettings | undefined;
}

export interface Settings extends FleetSettings {
  iotHub: { connection: ServiceSetting; tier: (typeof TIERS)[number]; units: number };
  packages: ServiceSetting;
  /** Undefined for the api app, and when logs cannot be fetched. */
  uploads: UploadsSettings | undefined;
  /** Undefined for the api app. */
  eventHubs: { connection: ServiceSetting; name: string; consumerGroup: string } | undefined;
  /** Only for `muster serve`: the Functions host keeps its own. */
  checkpoints: ServiceSetting | undefined;
  /** Undefined for the workers app. */
  access: AccessSettings | undefined;
  /** Where devices enroll. Undefined when MDM is left out. */
  mdmUrl: string | undefined;
  /** Undefined then too, and for the api app, which needs none of its keys. */
  mdm: MdmSettings | undefined;
  outlets: OutletSettings;
}

const entityName = matching(/^[\w$][\w.-]{0,254}$/, "must be a name of letters, digits, dots and dashes");

/** Throws a `SettingsError` that lists every missing or wrong setting of this app. It does no I/O. */
export function readSettings(env: Env, app: App): Settings {
  const reader = new SettingsReader(env);
  const settings: Settings = {
    ...readFleet(reader),
    eventHubs: app === "api" ? undefined : readEventHubs(reader),
    iotHub: readIotHub(reader),
    packages: reader.service("MUSTER_PACKAGES", STORAGE),
    uploads: app === "api" ? undefined : readUploads(reader),
    checkpoints: app === "serve" ? reader.service("MUSTER_CHECKPOINTS", STORAGE) : undefined,
    access: app === "workers" ? undefined : readAccess(reader),
    mdmUrl: readMdmUrl(reader),
    mdm: app === "api" ? undefined : readMdm(reader),
    outlets: readOutlets(reader),
  };

  if (app === "workers" || app === "both") {
    requireTriggerIdentity(reader, "MUSTER_SERVICE_BUS", settings.serviceBus, settings.identity);
    requireTriggerIdentity(reader, "MUSTER_EVENT_HUBS", settings.eventHubs?.connection, settings.identity);
  }
  if (reader.problems.length > 0) throw new SettingsError(reader.problems);
  return settings;
}

/** As `readSettings`, for an app that is only the enrollment service or only the gateway. */
export function readMdmAppSettings(env: Env): MdmAppSettings {
  const reader = new SettingsReader(env);
  const isGateway = mdmAppOf(env) === "gateway";
  const settings = {
    ...readFleet(reader),
    mdm: requireMdm(reader),
    packages: isGateway ? reader.optionalService("MUSTER_PACKAGES", STORAGE) : undefined,
    uploads: isGateway ? readUploadsAccount(reader) : undefined,
  };
  // A device keeps the address that it is given, so a default that leads to the wrong app would lose it.
  reader.required("MUSTER_MDM_GATEWAY_URL", "give the address at which devices reach the gateway");

  if (reader.problems.length > 0) throw new SettingsError(reader.problems);
  return settings;
}

export function mdmAppOf(env: Env): MdmApp | undefined {
  const name = env.MUSTER_APP?.trim().toLowerCase();
  return name === "enrollment" || name === "gateway" ? name : undefined;
}

function readFleet(reader: SettingsReader): FleetSettings {
  return {
    cosmos: {
      connection: reader.service("MUSTER_COSMOS", COSMOS),
      database: reader.optional("MUSTER_COSMOS_DATABASE", entityName) ?? "muster",
    },
    serviceBus: reader.service("MUSTER_SERVICE_BUS", SERVICE_BUS),
    identity: readIdentity(reader),
  };
}

function readEventHubs(reader: SettingsReader): Settings["eventHubs"] {
  const connection = reader.service("MUSTER_EVENT_HUBS", EVENT_HUBS);
  const inString =
    connection.kind === "string" ? partsOf(connection.connectionString).get("EntityPath") : undefined;

  const name = reader.optional("MUSTER_EVENT_HUB_NAME", entityName) ?? inString ?? "hub-events";
  if (inString && inString !== name)
    reader.refuse("MUSTER_EVENT_HUB_NAME", "differs from the EntityPath in MUSTER_EVENT_HUBS");

  const consumerGroup = reader.optional("MUSTER_EVENT_HUB_CONSUMER_GROUP", entityName) ?? "muster";
  return { connection, name, consumerGroup };
}

function readIotHub(reader: SettingsReader): Settings["iotHub"] {
  const connection = reader.service("MUSTER_IOT_HUB", IOT_HUB);

  const choices = TIERS.join(", ");
  const given = reader.required("MUSTER_IOT_HUB_TIER", `give the hub's tier: ${choices}`).toUpperCase();
  const tier = TIERS.find((name) => name === given);
  if (/^B([123]|ASIC)$/.test(given))
    reader.refuse("MUSTER_IOT_HUB_TIER", "the Basic tier has no twins or methods; move the hub to Standard");
  else if (!tier) reader.refuse("MUSTER_IOT_HUB_TIER", `must be one of ${choices}`);

  const count = matching(/^[1-9]\d{0,3}$/, "must be a whole number from 1 to 9999");
  const units = Number(reader.optional("MUSTER_IOT_HUB_UNITS", count) ?? 1);
  if (tier === "F1" && units > 1) reader.refuse("MUSTER_IOT_HUB_UNITS", "must be 1 on the free tier");
  return { connection, tier: tier ?? "S1", units };
}

function readAccess(reader: SettingsReader): AccessSettings {
  const token = reader.optional("MUSTER_TOKEN", matching(/^[\x21-\x7e]+$/, "must be ASCII with no spaces"));
  const keyVaultUrl = reader.optional("MUSTER_KEY_VAULT_URL", vaultAddress);
  const entra = readEntra(reader);

  if (!token && !keyVaultUrl && !entra) {
    reader.refuse(
      "MUSTER_TOKEN",
      "is not set, so nobody could call the API; set it, or MUSTER_KEY_VAULT_URL, or MUSTER_ENTRA_TENANT_ID and MUSTER_ENTRA_AUDIENCE",
    );
  }
  return { token, keyVaultUrl, entra };
}

function readEntra(reader: SettingsReader): AccessSettings["entra"] {
  const authority = reader.optional("MUSTER_ENTRA_AUTHORITY", webAddress("https://login.microsoftonline.us"));
  if (!reader.optional("MUSTER_ENTRA_TENANT_ID") && !reader.optional("MUSTER_ENTRA_AUDIENCE"))
    return undefined;

  return {
    tenantId: reader.required("MUSTER_ENTRA_TENANT_ID", "MUSTER_ENTRA_AUDIENCE needs the tenant's id", guid),
    audience: reader.required(
      "MUSTER_ENTRA_AUDIENCE",
      "give the client id of the API's app registration, or unset MUSTER_ENTRA_TENANT_ID",
      (value) => guid(value.replace(/^api:\/\//, "")) && "must be the app registration's client id, a GUID",
    ),
    authority,
  };
}

function readIdentity(reader: SettingsReader): Identity {
  const secret = reader.optional("AZURE_CLIENT_SECRET");
  if (!secret) return { kind: "managed", clientId: reader.optional("AZURE_CLIENT_ID", guid) };

  const hint = "AZURE_CLIENT_SECRET needs it";
  const tenantId = reader.required(
    "AZURE_TENANT_ID",
    hint,
    matching(/^[a-z0-9.-]+$/i, "must be a tenant id"),
  );
  return { kind: "secret", tenantId, clientId: reader.required("AZURE_CLIENT_ID", hint, guid), secret };
}

/** The Functions host makes the triggers' connections itself, and must be told of a user-assigned identity. */
function requireTriggerIdentity(
  reader: SettingsReader,
  name: string,
  connection: ServiceSetting | undefined,
  identity: Identity,
): void {
  if (connection?.kind !== "identity" || identity.kind !== "managed" || !identity.clientId) return;

  const managed = matching(/^managedidentity$/i, "must be managedidentity");
  reader.required(`${name}__credential`, "the trigger needs the value managedidentity", managed);
  reader.required(`${name}__clientId`, "the trigger needs the same value as AZURE_CLIENT_ID", guid);
}

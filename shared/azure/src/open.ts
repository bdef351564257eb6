import type { TokenCredential } from "@azure/core-auth";
import type { FleetPorts } from "@muster/fleet";
import { LOG_CONTAINER } from "@muster/model";
import { type ChangeStream, type Log, noTracer, type Ports, type Secrets, type Tracer } from "@muster/ports";
import { noPackages, noUploads } from "./blob/absent.ts";
import { azureBlobs } from "./blob/blobs.ts";
import { azureUploads } from "./blob/uploads.ts";
import type { Connection } from "./connection.ts";
import { cosmosStore } from "./cosmos/store.ts";
import { lazyCredential } from "./credential.ts";
import { eventHubsChanges } from "./event-hubs/change-stream.ts";
import { boundHub } from "./iot-hub/binding.ts";
import { iotHub } from "./iot-hub/hub.ts";
import { keyVaultSecrets } from "./key-vault/secrets.ts";
import { adapterList } from "./open-adapters.ts";
import { ADMIN_TOKEN_SECRET, storedAdminToken } from "./open-admin-token.ts";
import { storedWebhookKey } from "./open-webhook-key.ts";
import { type ServiceBusQueues, serviceBusQueues } from "./service-bus/queues.ts";
import type { MdmAppSettings, Settings } from "./settings.ts";
import type { MdmSettings } from "./settings-mdm.ts";
import type { ServiceSetting } from "./settings-reader.ts";
import type { UploadsSettings } from "./settings-uploads.ts";

export interface AzureOptions {
  log: Log;
  tracer?: Tracer;
  /** Called only when a setting needs an identity. The default is the identity that the settings name. */
  credential?: () => TokenCredential;
}

export interface Azure {
  ports: Ports;
  /** MDM's key store, which is empty when MDM is left out. */
  secrets: Secrets;
  queues: ServiceBusQueues;
  /** Undefined unless the settings name checkpoints. */
  changes: ChangeStream | undefined;
  /** The vault's admin token. Undefined without a vault. */
  storedToken: (() => Promise<string | undefined>) | undefined;
  /** Calls every service once. Throws a `SettingsError` that names each one that failed. */
  check(): Promise<void>;
  close(): Promise<void>;
}

export interface AzureMdm extends Pick<Azure, "check" | "close"> {
  ports: FleetPorts & Pick<Ports, "packages" | "uploads"> & { secrets: Secrets };
}

/** The workers of a fleet without MDM still consume its queue. */
const noVault: Secrets = {
  get: async () => undefined,
  set: () => Promise.reject(new Error("MDM is not set up, so there is no key store; set MUSTER_MDM_URL")),
};

function openFleet(settings: Settings | MdmAppSettings, options: AzureOptions) {
  const { identity, cosmos, serviceBus } = settings;
  const { log, tracer = noTracer, credential = lazyCredential(identity) } = options;
  const { open, check, close } = adapterList(log);

  const connect = (setting: ServiceSetting): Connection =>
    setting.kind === "string"
      ? { kind: "string", connectionString: setting.connectionString }
      : { kind: "identity", endpoint: setting.endpoint, credential: credential() };
  const openVault = ({ name, url }: MdmSettings["vault"]) =>
    open(name, () => keyVaultSecrets({ url, credential: credential() }));

  const store = open(cosmos.connection.name, () =>
    cosmosStore({ connection: connect(cosmos.connection), database: cosmos.database }),
  );
  const replyQueues = "outlets" in settings ? settings.outlets.replyQueues : [];
  const queues = open(serviceBus.name, () =>
    serviceBusQueues({ connection: connect(serviceBus), log, replyQueues }),
  );

  const openPackages = (setting: ServiceSetting, otherContainers: string[] = []) =>
    open(setting.name, () => azureBlobs({ connection: connect(setting), otherContainers }));
  // The vault is not among the checked adapters: the workers may read only this one secret of it.
  const openUploads = ({ account, keyVaultUrl: url }: UploadsSettings) =>
    open(account.name, () =>
      azureUploads({
        connection: connect(account),
        vault: url ? keyVaultSecrets({ url, credential: credential() }) : undefined,
      }),
    );
  const uploads = settings.uploads ? openUploads(settings.uploads) : noUploads;

  const openWebhookKey = ({ webhookKey, keyVaultUrl: url }: Settings["outlets"]) =>
    webhookKey || !url
      ? async () => webhookKey
      : storedWebhookKey(keyVaultSecrets({ url, credential: credential() }));

  const ports = { store, queues, uploads, log, tracer, now: Date.now };
  return { ports, connect, open, openVault, openPackages, openWebhookKey, check, close };
}

/** Composes the ports of the enrollment service or the gateway. Nothing connects until it is used. */
export function openAzureMdm(settings: MdmAppSettings, options: AzureOptions): AzureMdm {
  const { ports, openVault, openPackages, check, close } = openFleet(settings, options);
  const packages = settings.packages ? openPackages(settings.packages) : noPackages;
  return { ports: { ...ports, packages, secrets: openVault(settings.mdm.vault) }, check, close };
}

/** Composes the ports. Nothing connects until it is used. */
export function openAzure(settings: Settings, options: AzureOptions): Azure {
  const { ports, connect, open, openVault, openPackages, openWebhookKey, check, close } = openFleet(
    settings,
    options,
  );
  const { store, queues, log } = ports;
  const { eventHubs, checkpoints, access, mdm } = settings;

  const { connection, tier, units } = settings.iotHub;
  const hub = open(connection.name, () =>
    boundHub(iotHub({ connection: connect(connection), tier, units, store, log }), store),
  );
  const packages = openPackages(settings.packages, settings.uploads ? [LOG_CONTAINER] : []);

  const changes =
    eventHubs &&
    checkpoints &&
    open(`${eventHubs.connection.name} or ${checkpoints.name}`, () =>
      eventHubsChanges({
        connection: connect(eventHubs.connection),
        eventHubName: eventHubs.name,
        consumerGroup: eventHubs.consumerGroup,
        checkpoints: connect(checkpoints),
        log,
      }),
    );

  const name = "MUSTER_KEY_VAULT_URL";
  const vault = access?.keyVaultUrl ? openVault({ name, url: access.keyVaultUrl }) : undefined;
  const storedToken = vault && storedAdminToken(vault, log);
  if (storedToken && !access?.token && !access?.entra) {
    open(name, () => ({
      async check() {
        // A vault that does not answer is reported by its own check.
        if (await storedToken().catch(() => true)) return;
        throw new Error(
          `the vault has no secret ${ADMIN_TOKEN_SECRET}, and nothing else lets anyone call the API`,
        );
      },
    }));
  }

  const shared = mdm?.vault.name === name ? vault : undefined;
  const secrets = mdm ? (shared ?? openVault(mdm.vault)) : noVault;
  const outlets = { topic: queues.topic, webhookKey: openWebhookKey(settings.outlets) };
  return {
    ports: { ...ports, ...outlets, hub, packages },
    secrets,
    queues,
    changes,
    storedToken,
    check,
    close,
  };
}

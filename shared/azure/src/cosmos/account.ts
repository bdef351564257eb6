import { type Container, type ContainerDefinition, CosmosClient } from "@azure/cosmos";
import type { Connection } from "../connection.ts";
import { attempt, missing } from "./failures.ts";
import { COSMOS_LAYOUT } from "./layout.ts";
import { guardedTransport } from "./transport.ts";

/** The database's containers. Each is compared with the layout before its first use. */
export interface Account {
  placeOf(container: string): string;
  /** Failures come out as the port's errors. */
  use<T>(container: string, call: (container: Container) => Promise<T>): Promise<T>;
  /** Asks Azure only until it has passed once. */
  checkLayout(): Promise<void>;
  close(): void;
}

export function openAccount(connection: Connection, databaseName: string, now: () => number): Account {
  const client = clientOf(connection, now);
  const database = client.database(databaseName);
  const databasePlace = `Cosmos DB database ${databaseName}`;
  const placeOf = (name: string) => `Cosmos DB container ${databaseName}/${name}`;
  const verified = new Map<string, Promise<void>>();
  let layoutChecked = false;

  function verify(name: string): Promise<void> {
    const known = verified.get(name);
    if (known) return known;

    const reading = attempt(placeOf(name), () => database.container(name).read());
    const verifying = reading.then(({ resource }) => assertLayout(placeOf(name), resource));
    verified.set(name, verifying);
    verifying.catch(() => verified.delete(name));
    return verifying;
  }

  async function use<T>(name: string, call: (container: Container) => Promise<T>): Promise<T> {
    await verify(name);
    return attempt(placeOf(name), () => call(database.container(name)));
  }

  async function compareAll(): Promise<void> {
    const { resource } = await attempt("The Cosmos DB account", () => client.getDatabaseAccount());
    if (resource?.consistencyPolicy !== COSMOS_LAYOUT.consistency) {
      throw new Error(
        `The Cosmos DB account has ${resource?.consistencyPolicy} consistency. Set its default to ${COSMOS_LAYOUT.consistency}.`,
      );
    }

    const { resources } = await attempt(databasePlace, () => database.containers.readAll().fetchAll());
    for (const name of COSMOS_LAYOUT.containers) {
      const definition = resources.find(({ id }) => id === name);
      assertLayout(placeOf(name), definition);
      verified.set(name, Promise.resolve());
    }
  }

  return {
    placeOf,
    use,
    async checkLayout() {
      // Azure allows an account few reads of its metadata, and health probes keep coming.
      if (!layoutChecked) await compareAll();
      layoutChecked = true;
    },
    close: () => client.dispose(),
  };
}

function clientOf(connection: Connection, now: () => number): CosmosClient {
  const access =
    connection.kind === "string"
      ? { connectionString: connection.connectionString }
      : { endpoint: connection.endpoint, aadCredentials: connection.credential };
  try {
    return new CosmosClient({
      ...access,
      httpClient: guardedTransport(now),
      // Asked for by name, so that an account set to anything weaker refuses instead of serving stale data.
      consistencyLevel: COSMOS_LAYOUT.consistency,
      connectionPolicy: {
        // The account's own address leads to its write region. With discovery on, the SDK would also
        // retry an unreachable account for two minutes.
        enableEndpointDiscovery: false,
        requestTimeout: 15_000,
        // Longer pauses belong in the queues, where they hold no lock.
        retryOptions: { maxRetryAttemptCount: 3, maxWaitTimeInSeconds: 1 },
      },
    });
  } catch {
    // The SDK's error may quote what it was given.
    throw new Error(
      connection.kind === "string"
        ? "A Cosmos DB connection string has the form AccountEndpoint=https://…;AccountKey=…"
        : "A Cosmos DB endpoint has the form https://ACCOUNT.documents.azure.com",
    );
  }
}

/** A container that differs would not fail: it would scan, or keep documents for ever, or lose them. */
function assertLayout(place: string, container: ContainerDefinition | undefined): void {
  if (!container) throw missing(place);
  const { partitionKey, indexingPolicy, defaultTtl } = COSMOS_LAYOUT;
  const differs = (need: string) => new Error(`${place} must ${need}. Deploy infra/, which declares it.`);

  if (container.partitionKey?.paths.join() !== partitionKey.paths.join()) {
    throw differs(`have the partition key ${partitionKey.paths}`);
  }
  if (container.partitionKey.version !== partitionKey.version) throw differs("allow large partition keys");
  if (container.defaultTtl !== defaultTtl) throw differs("have time to live on, with no default");

  const indexed = container.indexingPolicy?.includedPaths?.map(({ path }) => path) ?? [];
  for (const { path } of indexingPolicy.includedPaths) {
    if (!indexed.includes(path) && !indexed.includes("/*")) throw differs(`index ${path}`);
  }
}

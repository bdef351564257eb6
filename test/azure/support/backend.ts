import { readFileSync } from "node:fs";
import { start } from "../../support/cli.ts";
import type { ServiceBusOptions } from "../servers/amqp/service-bus.ts";
import { startAmqp } from "../servers/amqp.ts";
import { startAzurite } from "../servers/azurite.ts";
import { startCosmos } from "../servers/cosmos.ts";
import { startIotHub } from "../servers/iot-hub.ts";

export const TOKEN = "a-token-for-tests-only-0123456789";

/** Every Azure service on loopback. `env` has only connection strings, so no credential is ever built. */
export async function startBackend(bus: ServiceBusOptions = {}) {
  const [cosmos, azurite, amqp] = await Promise.all([startCosmos(), startAzurite(), startAmqp(bus)]);
  const hub = await startIotHub({ tier: "S3", units: 1, mqtt: true, onEvent: amqp.publish });

  return {
    cosmos,
    azurite,
    amqp,
    hub,
    ca: readFileSync(hub.caPath, "utf8"),
    /** The test hub has a port of its own for devices, which the real one's host name does not need to say. */
    deviceConnection: (connectionString: string) => connectionString.replace(hub.hostName, hub.deviceHost),
    env: {
      MUSTER_COSMOS: cosmos.connectionString,
      MUSTER_SERVICE_BUS: amqp.serviceBus,
      MUSTER_EVENT_HUBS: amqp.eventHubs,
      MUSTER_IOT_HUB: hub.connectionString,
      MUSTER_IOT_HUB_TIER: "S3",
      MUSTER_PACKAGES: azurite.connectionString,
      MUSTER_UPLOADS: azurite.uploads.connectionString,
      MUSTER_CHECKPOINTS: azurite.connectionString,
      MUSTER_TOKEN: TOKEN,
      NODE_EXTRA_CA_CERTS: hub.caPath,
    },
    async close() {
      await hub.close();
      await Promise.all([cosmos.close(), azurite.close(), amqp.close()]);
    },
  };
}

/** The developer's own Azure and telemetry settings stay out. */
export function startServe(env, options: { cwd?: string; args?: string[]; entry?: string } = {}) {
  const own = Object.keys(process.env).filter((name) => /^(AZURE_|APPLICATIONINSIGHTS_|OTEL_)/.test(name));
  const unset = Object.fromEntries(own.map((name) => [name, undefined]));
  const args = ["serve", "--backend", "azure", "--json", "--port", "0", ...(options.args ?? [])];
  return start(args, { cwd: options.cwd, entry: options.entry, env: { ...unset, ...env } });
}

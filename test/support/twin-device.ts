import { readFileSync } from "node:fs";
import { createClient } from "@muster/client";
import { mqttConnection, TwinDevice, uploadFiles } from "@muster/simulator";
import { onTestFinished } from "vitest";
import type { serve } from "./cli.ts";

/** A new simulated device that is connected to the server until the running test ends. */
export async function twinDevice(server: Awaited<ReturnType<typeof serve>>, id: string, tags = {}) {
  const ca = readFileSync(server.ca, "utf8");
  const client = createClient({ url: server.api, token: server.token });
  const { connectionString } = await client.addDevice({ id, tags });
  const device = new TwinDevice({
    connect: mqttConnection(connectionString, { ca }),
    uploads: uploadFiles({ ca }),
    reconnectMs: 50,
  });
  onTestFinished(() => device.stop());
  await device.start();
  return device;
}

// What an operator does with logs, from outside. It runs on either channel.
import { BlobServiceClient } from "@azure/storage-blob";
import { createClient } from "@muster/client";
import { expect } from "vitest";
import { sha256 } from "../support/sdk-agent.ts";
import { until } from "./scenario.ts";
import { TOKEN } from "./support/backend.ts";

const CAPTURE = {
  type: "captureLogs",
  providers: [{ guid: "2F07E2EE-15DB-40F1-90EF-9D7BA282188A" }],
  seconds: 1,
};

/** `nudge` runs while the job is open, for a device that must check in. */
export async function logScenario(backend, url: string, deviceId: string, nudge = async () => {}) {
  const api = createClient({ url, token: TOKEN });
  const { id } = await api.sendCommand(deviceId, CAPTURE);
  await until(async () => {
    await nudge();
    return (await api.job(id)).status.state;
  }, 90_000).not.toBe("pending");
  const { status, result } = await api.job(id);
  expect(status.state, status.errContext).toBe("completed");

  const headers = { Authorization: `Bearer ${TOKEN}` };
  const response = await fetch(`${url}/v1/logs/${result.logId}/content`, { headers });
  const content = Buffer.from(await response.arrayBuffer());
  expect(result).toMatchObject({ size: content.length, sha256: sha256(content) });
  expect(response.headers.get("Content-Length")).toBe(String(result.size));

  const uploads = BlobServiceClient.fromConnectionString(backend.azurite.uploads.connectionString);
  await until(async () => (await uploads.listContainers().next()).done).toBe(true);

  const logs = BlobServiceClient.fromConnectionString(backend.azurite.connectionString).getContainerClient(
    "logs",
  );
  const blob = logs.getBlobClient(`${result.logId}.etl`);
  expect(await blob.exists()).toBe(true);
  await api.deleteLog(result.logId);
  expect(await blob.exists()).toBe(false);
}

import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { BlobServiceClient } from "@azure/storage-blob";
import { createClient } from "@muster/client";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { serve } from "../support/cli.ts";
import { sha256 } from "../support/sdk-agent.ts";
import { connectSdkDevice } from "../support/sdk-device.ts";

const server = await serve(["--log-level", "debug"]);
afterAll(() => server.stop());

const api = createClient({ url: server.api, token: server.token });
const ca = readFileSync(server.ca, "utf8");

const FILE = "Net #1 100%_2026_03_04_05_06_07.etl";
const TRACE = randomBytes(300_000);

const STYLES = {
  objects: (list) => ({ list, errorCode: 0, errorMessage: "" }),
  text: (list) => `{${list ? `"list": ${JSON.stringify(list)},` : ""}"errorCode": 0, "errorMessage": "",}`,
};

/** A device with one folder, on Microsoft's device and storage SDKs and none of Muster's code. */
async function addDevice(id, reply) {
  const { connectionString } = await api.addDevice({ id });
  const { client, report, close } = await connectSdkDevice(connectionString, ca);
  onTestFinished(close);

  const files = new Map([[FILE, TRACE]]);
  const calls = [];
  const methods = {
    enumDMFolders: () => ["Net"],
    enumDMFiles: () => [...files.keys()],
    deleteDMFile: ({ fileName }) => void files.delete(fileName),
    async uploadDMFile({ fileName, container, connectionString }) {
      const options = { retryOptions: { maxTries: 1 }, tlsOptions: { ca } };
      const inbox = BlobServiceClient.fromConnectionString(connectionString, options).getContainerClient(
        container,
      );
      await inbox.createIfNotExists();

      const inBlocks = { maxSingleShotSize: 0, blockSize: 100_000 };
      await inbox.getBlockBlobClient(fileName).uploadData(files.get(fileName) ?? Buffer.alloc(0), inBlocks);
    },
  };
  for (const [name, method] of Object.entries(methods)) {
    client.onDeviceMethod(`windows.${name}`, async ({ payload }, response) => {
      calls.push([name, payload]);
      await response.send(200, reply(await method(payload)));
    });
  }

  // The SDK does not say when it has subscribed, but a later report is answered after that.
  await report({});
  await report({});
  return { files, calls };
}

async function run(id, command) {
  const job = await api.sendCommand(id, command);
  await expect
    .poll(async () => (await api.job(job.id)).status.state, { timeout: 30_000, interval: 20 })
    .not.toBe("pending");
  return api.job(job.id);
}

test.each(Object.entries(STYLES))(
  "a device that answers in %s lists, uploads and deletes",
  async (id, reply) => {
    const { files, calls } = await addDevice(id, reply);
    const file = { folder: "Net", fileName: FILE };

    expect((await run(id, { type: "listLogs" })).result.files).toMatchObject([file]);

    const job = await run(id, { type: "collectLogs", collector: "Net", fileName: FILE, delete: true });
    expect(job.result).toMatchObject({ size: TRACE.length, sha256: sha256(TRACE), deleted: true });
    expect((await buffer(await api.logContent(job.id))).equals(TRACE)).toBe(true);
    expect(files.size).toBe(0);

    const access = { container: expect.any(String), connectionString: expect.any(String) };
    expect(calls).toEqual([
      ["enumDMFolders", {}],
      ["enumDMFiles", { folder: "Net" }],
      ["uploadDMFile", { ...file, ...access }],
      ["deleteDMFile", file],
      ["enumDMFiles", { folder: "Net" }],
    ]);
    expect(JSON.stringify(server.output)).not.toContain(calls[2][1].container);

    const again = await run(id, { type: "collectLogs", collector: "Net", fileName: FILE });
    expect(again.status).toMatchObject({
      state: "failed",
      errContext: expect.stringContaining("arrived empty"),
    });
    expect((await api.logs({ device: id })).items).toMatchObject([{ id: job.id }]);
  },
);

import { openAzure, readSettings } from "@muster/azure";
import { NoUploadsError, silentLog } from "@muster/ports";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { startKeyVault } from "./servers/key-vault.ts";
import { startBackend } from "./support/backend.ts";

let backend;
let vault;
beforeAll(async () => {
  [backend, vault] = await Promise.all([startBackend(), startKeyVault()]);
});
afterAll(() => Promise.all([backend?.close(), vault?.close()]));

function open(env) {
  const credential = vi.fn(() => vault.credential);
  const azure = openAzure(readSettings({ ...backend.env, ...env }, "serve"), { log: silentLog, credential });
  onTestFinished(() => azure.close());
  return { ...azure, credential };
}

test("connection strings need no credential", async () => {
  const { check, credential } = open({});
  await check();
  expect(credential).not.toHaveBeenCalled();
});

test("without an account for uploads, only fetching a log fails", async () => {
  const { check, ports } = open({ MUSTER_UPLOADS: "" });
  await check();

  expect(await ports.uploads.inboxes(1)).toEqual([]);
  await expect(ports.uploads.writeAccess("inbox", Date.now())).rejects.toThrow(NoUploadsError);
});

test("opening with identities asks for no token", async () => {
  const host = backend.hub.hostName;
  const getToken = vi.fn();
  const env = {
    MUSTER_COSMOS__accountEndpoint: `https://${host}`,
    MUSTER_SERVICE_BUS__fullyQualifiedNamespace: host,
    MUSTER_EVENT_HUBS__fullyQualifiedNamespace: host,
    MUSTER_IOT_HUB__hostName: host,
    MUSTER_IOT_HUB_TIER: "S1",
    MUSTER_PACKAGES__blobServiceUri: `https://${host}/account`,
    MUSTER_CHECKPOINTS__blobServiceUri: `https://${host}/account`,
    MUSTER_UPLOADS__blobServiceUri: `https://${host}/uploads`,
    MUSTER_KEY_VAULT_URL: vault.url,
  };
  const azure = openAzure(readSettings(env, "serve"), { log: silentLog, credential: () => ({ getToken }) });
  await azure.close();

  expect(azure.ports.packages.endpoint).toBe(`https://${host}/account`);
  expect(getToken).not.toHaveBeenCalled();
});

test("a vault that is the only way in must hold the admin token", async () => {
  const env = { MUSTER_KEY_VAULT_URL: vault.url, MUSTER_TOKEN: "" };
  await expect(open(env).check()).rejects.toThrow(
    /^MUSTER_KEY_VAULT_URL: the vault has no secret admin-token/,
  );
  await open({ ...env, MUSTER_TOKEN: "another-way-in" }).check();

  vault.secrets.set("admin-token", { value: "from-the-vault\n", state: "enabled" });
  const { check, storedToken } = open(env);
  await check();
  expect(await storedToken()).toBe("from-the-vault");
});

import { spawn } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { BlobServiceClient } from "@azure/storage-blob";
import { trustedTls } from "./trusted-tls.ts";

const ACCOUNT = "muster";
const UPLOADS_ACCOUNT = "uploads";
const CONTAINERS = ["packages", "logs", "others", "checkpoints"];
const MAIN = createRequire(import.meta.url).resolve("azurite/dist/src/blob/main.js");
// The channel closes however the parent ends, so a test run that is killed leaves no Azurite behind.
const LAUNCH = 'process.on("disconnect", () => process.exit()); require(process.argv[1]);';

/** Azurite's Blob service, in memory. With `identity` it uses TLS, and also takes `credential`. */
export async function startAzurite({ identity = false } = {}) {
  const tls = identity ? await trustedTls() : undefined;
  const key = randomBytes(64).toString("base64");
  const uploadsKey = randomBytes(64).toString("base64");
  const flags = [
    ...["--blobHost", "127.0.0.1", "--blobPort", "0", "--inMemoryPersistence", "--silent"],
    ...["--skipApiVersionCheck", "--disableTelemetry"],
    ...(tls ? ["--oauth", "basic", "--cert", tls.certPath, "--key", tls.keyPath] : []),
  ];
  const child = spawn(process.execPath, ["--eval", LAUNCH, "--", MAIN, ...flags], {
    cwd: tmpdir(),
    env: {
      ...process.env,
      AZURITE_ACCOUNTS: `${ACCOUNT}:${key};${UPLOADS_ACCOUNT}:${uploadsKey}`,
      AZURITE_DB: undefined,
    },
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
  const exited = once(child, "exit");

  const origin = await new Promise<string>((resolve, reject) => {
    let output = "";
    const listen = (chunk) => {
      output += chunk;
      const address = /listens on (\S+)\s/.exec(output)?.[1];
      if (address) resolve(address);
    };
    child.stdout?.on("data", listen);
    child.stderr?.on("data", listen);
    exited.then(() => reject(new Error(`Azurite did not start: ${output}`)), reject);
  });

  const account = (name, key) => ({
    key,
    url: `${origin}/${name}`,
    connectionString: `DefaultEndpointsProtocol=${tls ? "https" : "http"};AccountName=${name};AccountKey=${key};BlobEndpoint=${origin}/${name}`,
  });
  const { url, connectionString } = account(ACCOUNT, key);
  const service = BlobServiceClient.fromConnectionString(connectionString);
  await Promise.all(CONTAINERS.map((name) => service.createContainer(name)));

  return {
    connectionString,
    url,
    uploads: account(UPLOADS_ACCOUNT, uploadsKey),
    caPath: tls?.caPath,
    credential: storageCredential(),
    async close() {
      child.kill("SIGKILL");
      await exited;
      tls?.close();
    },
  };
}

/** Azurite reads a token's claims, and does not check its signature. */
function storageCredential() {
  const [oid, tid] = [randomUUID(), randomUUID()];
  const part = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

  return {
    async getToken(scopes: string | string[]) {
      const iat = Math.floor(Date.now() / 1000) - 60;
      const aud = String(scopes).replace("/.default", "");
      const claims = {
        aud,
        iss: `https://sts.windows.net/${tid}/`,
        iat,
        nbf: iat,
        exp: iat + 3600,
        oid,
        tid,
      };
      return { token: `${part({ alg: "none" })}.${part(claims)}.`, expiresOnTimestamp: claims.exp * 1000 };
    },
  };
}

import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import type { BlobName, ReadAccess, Secrets } from "@muster/ports";
import { BlobError } from "./errors.ts";

export const SERVICE_VERSION = "2017-04-17";

const KEY_BYTES = 32;

export type Permission = "r" | "w";

/** A whole container, or one blob of it. */
interface Scope {
  container: string;
  blob?: string;
}

/** The query of a shared access signature. Old .NET clients drop parameters that Azure does not define. */
export function grant(key: Buffer, scope: Scope, permission: Permission, expiresAt: number): string {
  const query = new URLSearchParams({
    sv: SERVICE_VERSION,
    sr: scope.blob === undefined ? "c" : "b",
    sp: permission,
    se: new Date(expiresAt).toISOString().replace(/\.\d+Z$/, "Z"),
  });
  query.set("sig", signature(key, scope, query));
  return query.toString();
}

/** A connection string for one container. */
export function containerAccess(
  key: Buffer,
  { endpoint, container }: { endpoint: string; container: string },
  permission: Permission,
  expiresAt: number,
): ReadAccess {
  const query = grant(key, { container }, permission, expiresAt);
  return {
    connectionString: `BlobEndpoint=${endpoint};SharedAccessSignature=${query}`,
    // A signature's expiry has no fraction of a second.
    expiresAt: Math.floor(expiresAt / 1000) * 1000,
  };
}

/** The permission that the query holds over `name`. Throws when it holds none. */
export function verify(key: Buffer, name: BlobName, query: URLSearchParams, now: number): string | null {
  const scope = query.get("sr") === "c" ? { container: name.container } : name;
  const expected = Buffer.from(signature(key, scope, query));
  const given = Buffer.from(query.get("sig") ?? "");
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) {
    throw new BlobError("AuthenticationFailed", "The signature is missing, or is not for this resource.");
  }

  const expiry = query.get("se") ?? "";
  if (now < Date.parse(expiry)) return query.get("sp");
  throw new BlobError("AuthenticationFailed", `The signature expired at ${expiry}.`);
}

function signature(key: Buffer, scope: Scope, query: URLSearchParams): string {
  const fields = [scope.container, scope.blob, ...["sv", "sr", "sp", "se"].map((name) => query.get(name))];
  return createHmac("sha256", key).update(JSON.stringify(fields)).digest("base64");
}

/** Made at first use. Each account has its own, so that no signature holds in another. */
export async function signingKey(secrets: Secrets, name: string): Promise<Buffer> {
  const stored = await secrets.get(name);
  if (stored === undefined) {
    const key = randomBytes(KEY_BYTES);
    await secrets.set(name, key.toString("base64"));
    return key;
  }

  const key = Buffer.from(stored, "base64");
  if (key.length === KEY_BYTES) return key;
  throw new Error(`The secret ${name} is not ${KEY_BYTES} bytes in base64. Restore it from a backup.`);
}

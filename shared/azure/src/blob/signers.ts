import {
  AccountSASPermissions,
  type BlobSASSignatureValues,
  type BlobServiceClient,
  generateAccountSASQueryParameters,
  generateBlobSASQueryParameters,
  SASProtocol,
  type StorageSharedKeyCredential,
  type UserDelegationKey,
} from "@azure/storage-blob";

/** Pinned, so that upgrading the SDK does not change what devices are given. */
const SAS_VERSION = "2020-12-06";
const CLOCK_SKEW_MS = 15 * 60_000;
/** Azure refuses a delegation key that lasts longer. */
const MAX_KEY_LIFE_MS = 7 * 86_400_000;
/** A signature ends with its key, and a shorter one costs every device's twin an earlier write. */
const KEY_REUSE_MS = 3_600_000;

export type Grant = Pick<BlobSASSignatureValues, "containerName" | "blobName" | "permissions">;

/** Signatures name no start time, so they hold at once whatever Azure's clock says. */
export type Signer = (grant: Grant, expiresAt: number) => Promise<{ query: string; expiresAt: number }>;

// A signature's times have no fraction of a second.
const wholeSeconds = (time: number) => Math.floor(time / 1000) * 1000;

// Only an emulator is reached without TLS.
const protocolOf = (endpoint: string) =>
  endpoint.startsWith("http:") ? SASProtocol.HttpsAndHttp : SASProtocol.Https;

/**
 * The DM client sends Create Container before each upload, which only an account SAS allows, and only the
 * account's key signs one. Put Block needs "write", which covers creating too.
 */
export function signAccountWrite(key: StorageSharedKeyCredential, endpoint: string, until: number) {
  const expiresAt = wholeSeconds(until);
  const values = {
    services: "b",
    resourceTypes: "co",
    permissions: AccountSASPermissions.from({ write: true }),
    version: SAS_VERSION,
    protocol: protocolOf(endpoint),
    expiresOn: new Date(expiresAt),
  };
  return { query: generateAccountSASQueryParameters(values, key).toString(), expiresAt };
}

export function accountKeySigner(key: StorageSharedKeyCredential, endpoint: string): Signer {
  const protocol = protocolOf(endpoint);

  return async (grant, until) => {
    const expiresAt = wholeSeconds(until);
    const values = { ...grant, version: SAS_VERSION, protocol, expiresOn: new Date(expiresAt) };
    return { query: generateBlobSASQueryParameters(values, key).toString(), expiresAt };
  };
}

export function delegationSigner(service: BlobServiceClient, now: () => number): Signer {
  let current: { at: number; key: Promise<UserDelegationKey> } | undefined;

  function delegationKey(): Promise<UserDelegationKey> {
    const at = now();
    if (current && at - current.at < KEY_REUSE_MS) return current.key;

    const start = at - CLOCK_SKEW_MS;
    const key = service.getUserDelegationKey(new Date(start), new Date(start + MAX_KEY_LIFE_MS));
    current = { at, key };
    key.catch(() => {
      if (current?.key === key) current = undefined;
    });
    return key;
  }

  return async (grant, until) => {
    const key = await delegationKey();
    const expiresAt = wholeSeconds(Math.min(until, key.signedExpiresOn.getTime()));
    const values = {
      ...grant,
      version: SAS_VERSION,
      protocol: SASProtocol.Https,
      expiresOn: new Date(expiresAt),
    };
    return { query: generateBlobSASQueryParameters(values, key, service.accountName).toString(), expiresAt };
  };
}

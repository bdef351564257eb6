import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import type { ApiToken, ApiTokenView, CreatedApiToken, NewApiToken } from "@muster/model";
import type { Collection, Ports, Store } from "@muster/ports";

const DAY_MS = 86_400_000;
const DEFAULT_LIFETIME_SECONDS = 90 * 86_400;

// The prefix lets a secret scanner find a token that has leaked.
const TOKEN = /^muster_([0-9a-f]{20})_[\w-]{43}$/;

/** By id, which rises with the time of creation. A token stays listed for 30 days after it ends. */
export const apiTokens: Collection<ApiToken> = {
  name: "apitokens",
  format: 1,
  index: ({ expiresAt, revokedAt = expiresAt }) => ({
    expiresAt: Math.min(expiresAt, revokedAt) + 30 * DAY_MS,
  }),
};

export const isApiToken = (text: string): boolean => TOKEN.test(text);
export const isApiTokenId = (text: string): boolean => /^[0-9a-f]{20}$/.test(text);

// 256 random bits cannot be guessed, so a slow hash would add nothing.
const hashOf = (secret: string) => createHash("sha256").update(secret).digest();

export function apiTokenView(token: ApiToken, now: number): ApiTokenView {
  const { id, name, role, createdBy, createdAt, expiresAt, revokedAt } = token;
  const unrevoked = expiresAt <= now ? "expired" : "active";
  return {
    id,
    name,
    role,
    state: revokedAt === undefined ? unrevoked : "revoked",
    createdAt: new Date(createdAt).toISOString(),
    createdBy,
    expiresAt: new Date(expiresAt).toISOString(),
  };
}

/** The result is the only place that holds the secret. */
export async function createApiToken(
  { store, now }: Pick<Ports, "store" | "now">,
  { name, role, expiresInSeconds = DEFAULT_LIFETIME_SECONDS }: NewApiToken,
  createdBy: string,
): Promise<CreatedApiToken> {
  const createdAt = now();
  const id = createdAt.toString(16).padStart(12, "0") + randomBytes(4).toString("hex");
  const secret = `muster_${id}_${randomBytes(32).toString("base64url")}`;
  const hash = hashOf(secret).toString("hex");

  const token = {
    id,
    hash,
    name,
    role,
    createdBy,
    createdAt,
    expiresAt: createdAt + expiresInSeconds * 1000,
  };
  await store.put(apiTokens, id, token, undefined);
  return { ...apiTokenView(token, createdAt), token: secret };
}

/** The token with this secret, in whatever state. */
export async function lookUpApiToken(store: Store, secret: string): Promise<ApiToken | undefined> {
  const id = TOKEN.exec(secret)?.[1];
  const token = id === undefined ? undefined : (await store.get(apiTokens, id))?.value;
  return token && timingSafeEqual(hashOf(secret), Buffer.from(token.hash, "hex")) ? token : undefined;
}

import { createHash, timingSafeEqual } from "node:crypto";
import { apiTokenView, isApiToken, lookUpApiToken } from "@muster/fleet";
import { Role } from "@muster/model";
import type { Ports } from "@muster/ports";
import { ApiError } from "./problems.ts";

export type { Role };
export const ROLES = Role.options;

export interface Caller {
  name: string;
  /** Undefined for someone who is known and has been given no role. */
  role: Role | undefined;
  tokenId?: string;
  expiresAt?: string;
  /** A named token that no longer works. Its holder is known, so the refusal can be recorded. */
  ended?: "expired" | "revoked";
}

/** Undefined when the token is not accepted. */
export type Authenticate = (token: string) => Promise<Caller | undefined>;

export function adminToken(secret: string): Authenticate {
  const hash = (text: string) => createHash("sha256").update(text).digest();
  const expected = hash(secret);
  return async (token) =>
    timingSafeEqual(hash(token), expected) ? { name: "admin", role: "admin" } : undefined;
}

/** Accepts the store's named tokens, and leaves any other to `others`. With no cache, a revocation holds at once. */
export function namedTokens(
  { store, now }: Pick<Ports, "store" | "now">,
  others: Authenticate,
): Authenticate {
  return async (secret) => {
    if (!isApiToken(secret)) return others(secret);

    const token = await lookUpApiToken(store, secret);
    if (!token) return undefined;

    const { id: tokenId, name, role, state, expiresAt } = apiTokenView(token, now());
    return state === "active"
      ? { name, role, tokenId, expiresAt }
      : { name, role: undefined, tokenId, ended: state };
  };
}

const unauthorized = (detail: string) =>
  new ApiError(401, detail, undefined, { "WWW-Authenticate": "Bearer" });

export async function identify(
  request: Pick<Request, "headers">,
  authenticate: Authenticate,
): Promise<Caller> {
  const token = /^Bearer +(\S+) *$/i.exec(request.headers.get("Authorization") ?? "")?.[1];
  const caller = token === undefined ? undefined : await authenticate(token);
  if (caller) return caller;

  throw unauthorized(
    token === undefined ? "send the header Authorization: Bearer <token>" : "the token is not accepted",
  );
}

/** Gives the caller's own role, if it is at least the one needed. */
export function requireRole({ role, ended }: Caller, needed: Role): Role {
  if (role && ROLES.indexOf(role) >= ROLES.indexOf(needed)) return role;
  if (ended) throw unauthorized(ended === "expired" ? "the token has expired" : "the token has been revoked");
  throw new ApiError(403, `this needs the role ${needed}; the token has ${role ?? "no role"}`);
}

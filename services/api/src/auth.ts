import { createHash, timingSafeEqual } from "node:crypto";
import { ApiError } from "./problems.ts";

/** Each role may do what the ones before it may. */
export const ROLES = ["viewer", "operator", "admin"] as const;
export type Role = (typeof ROLES)[number];

export interface Caller {
  name: string;
  /** Undefined for someone who is known and has been given no role. */
  role: Role | undefined;
}

/** Undefined when the token is not accepted. */
export type Authenticate = (token: string) => Promise<Caller | undefined>;

export function adminToken(secret: string): Authenticate {
  const hash = (text: string) => createHash("sha256").update(text).digest();
  const expected = hash(secret);
  return async (token) =>
    timingSafeEqual(hash(token), expected) ? { name: "admin", role: "admin" } : undefined;
}

export async function identify(
  request: Pick<Request, "headers">,
  authenticate: Authenticate,
): Promise<Caller> {
  const token = /^Bearer +(\S+) *$/i.exec(request.headers.get("Authorization") ?? "")?.[1];
  const caller = token === undefined ? undefined : await authenticate(token);
  if (caller) return caller;

  const detail =
    token === undefined ? "send the header Authorization: Bearer <token>" : "the token is not accepted";
  throw new ApiError(401, detail, undefined, { "WWW-Authenticate": "Bearer" });
}

export function requireRole({ role }: Caller, needed: Role): void {
  if (role && ROLES.indexOf(role) >= ROLES.indexOf(needed)) return;
  throw new ApiError(403, `this needs the role ${needed}; the token has ${role ?? "no role"}`);
}

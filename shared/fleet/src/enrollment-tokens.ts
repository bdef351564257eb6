import { randomInt } from "node:crypto";
import type { EnrollmentToken, EnrollmentTokenView } from "@muster/model";
import { sha256Of } from "@muster/model";
import type { Store } from "@muster/ports";
import { enrollmentTokens } from "./collections.ts";

// Crockford's base 32, which has no I, L, O or U. Twenty of them are 100 bits.
const ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const GROUPS = 4;
const GROUP_LENGTH = 5;
const MAX_TYPED_LENGTH = 200;

/** A token to show once, and what the store keeps of it. */
export function newTokenSecret(): { secret: string; id: string; hash: string } {
  const group = () =>
    Array.from({ length: GROUP_LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join("");
  const secret = Array.from({ length: GROUPS }, group).join("-");
  return { secret, ...storedForm(secret) };
}

/** People type tokens: letter case, spaces, dashes and letters that look like digits make no difference. */
function storedForm(typed: string): { id: string; hash: string } {
  const plain = typed
    .normalize("NFKC")
    .toUpperCase()
    .replaceAll(/[\s\p{Pd}\p{Cf}]/gu, "")
    .replaceAll("O", "0")
    .replaceAll(/[IL]/g, "1");
  const hash = sha256Of(plain);
  return { id: hash.slice(0, 16), hash };
}

export function tokenState(token: EnrollmentToken, now: number): EnrollmentTokenView["state"] {
  if (token.revokedAt !== undefined) return "revoked";
  if (token.expiresAt <= now) return "expired";
  return token.used >= (token.uses ?? Infinity) ? "usedUp" : "active";
}

/** The token that someone typed, in whatever state. */
export async function lookUpEnrollmentToken(
  store: Store,
  secret: string,
): Promise<EnrollmentToken | undefined> {
  if (secret.length > MAX_TYPED_LENGTH) return undefined;

  const { id, hash } = storedForm(secret);
  const token = (await store.get(enrollmentTokens, id))?.value;
  return token?.hash === hash ? token : undefined;
}

/** The token that someone typed, if a device could enroll with it now. */
export async function findEnrollmentToken(
  store: Store,
  secret: string,
  now: number,
): Promise<EnrollmentToken | undefined> {
  const token = await lookUpEnrollmentToken(store, secret);
  return token && tokenState(token, now) === "active" ? token : undefined;
}

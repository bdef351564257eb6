// An enrollment's id comes from the device's key, and job ids from that. So every process needs the same key.
import { checkPrimeSync, createPrivateKey, createPublicKey } from "node:crypto";

const EXPONENT = 65537n;

function primeAfter(start: bigint): bigint {
  let candidate = start | 1n;
  while (candidate % EXPONENT === 1n || !checkPrimeSync(candidate)) candidate += 2n;
  return candidate;
}

function inverse(value: bigint, modulus: bigint): bigint {
  let [a, b, x, y] = [value, modulus, 1n, 0n];
  while (b > 0n) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return (x + modulus) % modulus;
}

function base64Url(value: bigint): string {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").toString("base64url");
}

const [p, q] = [primeAfter(15n << 1020n), primeAfter(13n << 1020n)];
const d = inverse(EXPONENT, (p - 1n) * (q - 1n));
const numbers = { n: p * q, e: EXPONENT, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
const fields = Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, base64Url(value)]));
const privateKey = createPrivateKey({ format: "jwk", key: { kty: "RSA", ...fields } });

/** A 2048-bit RSA key that anyone can work out. */
export const keyPair = { privateKey, publicKey: createPublicKey(privateKey) };

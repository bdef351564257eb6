import { generateKeyPairSync, X509Certificate } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { hasOpenssl, verifyClientCertificate } from "../../../test/support/openssl.ts";
import {
  createAuthority,
  deviceClaimIn,
  deviceOf,
  fingerprintOf,
  issueDeviceCertificate,
  issueServerCertificate,
  PkiError,
  thumbprintOf,
} from "./index.ts";

const DAY = 86_400_000;
const now = Math.floor(Date.now() / 1000) * 1000;
const validity = { notBefore: new Date(now - DAY), notAfter: new Date(now + 100 * DAY) };
const authority = await createAuthority("Devices 1", validity);
const { publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const enrollmentId = "7c1f6f0e-52b1-4a53-9d0c-3f1a2b4c5d6e";
const issue = (changes = {}) =>
  issueDeviceCertificate(authority, {
    enrollmentId,
    deviceId: "kiosk-1",
    publicKey,
    now,
    days: 30,
    ...changes,
  });

test("a device certificate names its enrollment alone, and is for a client only", async () => {
  const certificate = await issue();

  expect(certificate.subject).toBe(`CN=${enrollmentId}`);
  expect(certificate.issuer).toBe("CN=Devices 1");
  expect(certificate.keyUsage).toEqual(["1.3.6.1.5.5.7.3.2"]);
  expect(certificate.ca).toBe(false);
  expect(certificate.publicKey.equals(publicKey)).toBe(true);
  expect(Date.parse(certificate.validFrom)).toBe(now - DAY);
  expect(Date.parse(certificate.validTo)).toBe(now + 30 * DAY);
  expect(certificate.serialNumber).toMatch(/^[0-9A-F]{24,40}$/);
  expect(certificate.serialNumber).not.toBe((await issue()).serialNumber);
  expect(fingerprintOf(certificate)).toBe(certificate.fingerprint256.replaceAll(":", "").toLowerCase());
  expect(thumbprintOf(certificate)).toBe(certificate.fingerprint.replaceAll(":", ""));
});

test.skipIf(!hasOpenssl)("openssl accepts it under its own authority only", async () => {
  const other = await createAuthority("Devices 1", validity);
  for (const key of [publicKey, generateKeyPairSync("ec", { namedCurve: "P-384" }).publicKey]) {
    const pem = (await issue({ publicKey: key })).toString();
    expect(verifyClientCertificate(pem, authority.cert)).toBe(true);
    expect(verifyClientCertificate(pem, other.cert)).toBe(false);
  }
});

test("it never outlives its authority", async () => {
  expect(new Date((await issue({ days: 365 })).validTo)).toEqual(validity.notAfter);
  await expect(issue({ now: now + 100 * DAY })).rejects.toThrow("The authority expired");
});

test.each([
  [{ enrollmentId: "a,O=b" }, "enrollment id"],
  [{ deviceId: "" }, "needs a device id"],
  [{ days: Number.NaN }, "cannot last"],
])("%j is refused", async (changes, cause) => {
  await expect(issue(changes)).rejects.toThrow(cause);
});

test("any device id comes back as it went in", async () => {
  const ids = fc.oneof(
    fc.string({ minLength: 1, maxLength: 128 }),
    fc.string({ unit: "binary", minLength: 1 }),
  );
  await fc.assert(
    fc.asyncProperty(ids, async (deviceId) => {
      const certificate = await issue({ deviceId });
      expect(deviceOf(certificate)).toEqual({ enrollmentId, deviceId });
      expect(deviceClaimIn(certificate.raw)?.deviceId).toBe(deviceId);
    }),
    { seed: 1, numRuns: 40, examples: [["-.+%_#*?!(),:=@$'"], ["%41"], ["#".repeat(128)]] },
  );
});

test("other certificates name no device", async () => {
  for (const { cert } of [authority, await issueServerCertificate(authority, ["localhost"], validity)]) {
    expect(deviceOf(new X509Certificate(cert))).toBeUndefined();
    expect(deviceClaimIn(new X509Certificate(cert).raw)).toBeUndefined();
  }
});

test("a claim reads as OpenSSL reads it, also past 2049, where dates change their form", async () => {
  const lasting = await createAuthority("Long", { ...validity, notAfter: new Date("2070-01-01") });
  const request = { enrollmentId, deviceId: "kiosk-1", publicKey, now, days: 20_000 };
  for (const certificate of [await issue(), await issueDeviceCertificate(lasting, request)]) {
    expect(deviceClaimIn(certificate.raw)).toEqual({
      deviceId: "kiosk-1",
      fingerprint: certificate.fingerprint256.replaceAll(":", "").toLowerCase(),
      notBefore: Date.parse(certificate.validFrom),
      notAfter: Date.parse(certificate.validTo),
    });
  }
});

test("a certificate with any byte changed is refused, names no device, or has another fingerprint", async () => {
  const certificate = await issue();
  for (const [index, byte] of certificate.raw.entries()) {
    try {
      const claim = deviceClaimIn(Uint8Array.from(certificate.raw).with(index, byte ^ 0x21));
      if (claim?.fingerprint === fingerprintOf(certificate)) expect.fail(`byte ${index} does not count`);
    } catch (error) {
      expect(error).toBeInstanceOf(PkiError);
    }
  }
});

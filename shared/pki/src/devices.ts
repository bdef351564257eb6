// @peculiar/x509 fails to load unless this comes first.
import "reflect-metadata";
import { type KeyObject, X509Certificate } from "node:crypto";
import * as x509 from "@peculiar/x509";
import { type Identity, signerOf } from "./certificates.ts";

export interface DeviceCertificateRequest {
  /** A GUID. */
  enrollmentId: string;
  deviceId: string;
  publicKey: KeyObject;
  /** Milliseconds since 1970. */
  now: number;
  days: number;
}

const DAY = 86_400_000;
// A new device often has the right time in the wrong zone.
const CLOCK_SKEW = DAY;
const DEVICE_URN = "urn:muster:device:";
const ENROLLMENT_ID = /^[A-Za-z0-9-]{1,64}$/;

/** A TLS client certificate that lasts `days`, or until its authority ends if that is sooner. */
export async function issueDeviceCertificate(
  authority: Identity,
  { enrollmentId, deviceId, publicKey, now, days }: DeviceCertificateRequest,
): Promise<X509Certificate> {
  if (!ENROLLMENT_ID.test(enrollmentId)) {
    throw new Error(
      `The enrollment id ${JSON.stringify(enrollmentId)} must be 1 to 64 letters, digits or hyphens`,
    );
  }
  if (deviceId === "") throw new Error("A device certificate needs a device id");
  if (!(days > 0)) throw new Error(`A device certificate cannot last ${days} days`);

  const issuer = new x509.X509Certificate(authority.cert);
  const ends = issuer.notAfter.getTime();
  if (ends <= now) throw new Error(`The authority expired at ${issuer.notAfter.toISOString()}; rotate it`);

  const key = new x509.PublicKey(publicKey.export({ type: "spki", format: "der" }));
  const encipherment = publicKey.asymmetricKeyType === "rsa" ? x509.KeyUsageFlags.keyEncipherment : 0;
  const certificate = await x509.X509CertificateGenerator.create({
    ...(await signerOf(authority)),
    // Windows finds its certificate by `Subject=CN%3D<id>`, so the subject holds nothing else.
    subject: new x509.Name([{ CN: [{ printableString: enrollmentId }] }]),
    issuer: issuer.subjectName,
    publicKey: key,
    notBefore: new Date(now - CLOCK_SKEW),
    notAfter: new Date(Math.min(now + days * DAY, ends)),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature | encipherment, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.clientAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: "url", value: DEVICE_URN + encode(deviceId) }]),
      await x509.SubjectKeyIdentifierExtension.create(key),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return new X509Certificate(Buffer.from(certificate.rawData));
}

/** Which device a certificate claims to be. Anyone can make one that claims this: it proves nothing. */
export function deviceOf(
  certificate: X509Certificate,
): { enrollmentId: string; deviceId: string } | undefined {
  // Node gives no subject at all for an empty one, whatever its types say.
  const enrollmentId = /^CN=(.*)$/.exec(certificate.subject ?? "")?.[1] ?? "";
  const names = certificate.subjectAltName ?? "";
  const deviceId = names.startsWith("URI:") ? deviceNamedBy(names.slice("URI:".length)) : undefined;
  return deviceId !== undefined && ENROLLMENT_ID.test(enrollmentId) ? { enrollmentId, deviceId } : undefined;
}

export function deviceNamedBy(uri: string): string | undefined {
  if (!uri.startsWith(DEVICE_URN)) return undefined;

  const encoded = uri.slice(DEVICE_URN.length);
  try {
    const deviceId = decodeURIComponent(encoded);
    return deviceId !== "" && encode(deviceId) === encoded ? deviceId : undefined;
  } catch {
    return undefined;
  }
}

/** Leaves no character that Node, or a proxy's header, would have to quote. */
function encode(deviceId: string): string {
  return encodeURIComponent(deviceId).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

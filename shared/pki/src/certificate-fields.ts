import { createHash, X509Certificate } from "node:crypto";
import { type Element, octetsOf, oidOf, PkiLimits, readAsn1, sequenceOf, Tag, tagged } from "./asn1.ts";
import { PkiError } from "./errors.ts";

const SUBJECT_KEY_ID = "2.5.29.14";

/** What a signature may name a certificate by, in the certificate's own bytes, and its key. */
export interface CertificateFields {
  issuer: Buffer;
  serial: Buffer;
  keyId: Buffer | undefined;
  keyInfo: Element;
}

/** SHA-256 of the certificate, in lower-case hex. */
export function fingerprintOf(certificate: { raw: Uint8Array }): string {
  return createHash("sha256").update(certificate.raw).digest("hex");
}

/** SHA-1 of the certificate, in upper-case hex: its name in a Windows store. Not for deciding trust. */
export function thumbprintOf(certificate: X509Certificate): string {
  return createHash("sha1").update(certificate.raw).digest("hex").toUpperCase();
}

export function certificateFrom(der: Uint8Array): X509Certificate {
  readAsn1(der, "The certificate", PkiLimits.certificateBytes);

  let certificate: X509Certificate;
  try {
    certificate = new X509Certificate(der);
  } catch (cause) {
    throw new PkiError("The certificate is not valid X.509", { cause });
  }
  // Node looks for PEM first, so it would prefer someone else's certificate quoted inside this one.
  if (!certificate.raw.equals(der)) throw new PkiError("The certificate is not plain DER");
  return certificate;
}

/** The fields of a certificate's body that Muster reads, not yet decoded. */
export function partsOf(der: Uint8Array) {
  const [body] = sequenceOf(
    readAsn1(der, "The certificate", PkiLimits.certificateBytes),
    "The certificate",
    3,
  );
  const parts = sequenceOf(body, "The certificate's body");
  const [serial, , issuer, validity, , keyInfo, ...optional] = parts.slice(
    parts[0]?.tag === Tag.Context0 ? 1 : 0,
  );

  const extensions = optional.find(({ tag }) => tag === Tag.Context3)?.children[0]?.children ?? [];
  return { serial, issuer, validity, keyInfo, extensions };
}

export function fieldsOf(der: Uint8Array): CertificateFields {
  const { serial, issuer, keyInfo, extensions } = partsOf(der);
  const extension = extensions.find(
    ({ children }) => oidOf(children[0], "An extension's id") === SUBJECT_KEY_ID,
  );
  const what = "The certificate's key id";
  const keyId =
    extension && readAsn1(octetsOf(extension.children.at(-1), what), what, PkiLimits.certificateBytes);

  return {
    issuer: tagged(issuer, Tag.Sequence, "The certificate's issuer").bytes,
    serial: tagged(serial, Tag.Integer, "The certificate's serial number").value,
    keyId: keyId && octetsOf(keyId, what),
    keyInfo: tagged(keyInfo, Tag.Sequence, "The certificate's key"),
  };
}

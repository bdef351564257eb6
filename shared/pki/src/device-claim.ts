// Every message of a check-in comes by here. OpenSSL takes far longer, because it also decodes the key.
import { octetsOf, PkiLimits, readAsn1, sequenceOf, timeOf } from "./asn1.ts";
import { fingerprintOf, partsOf } from "./certificate-fields.ts";
import { deviceNamedBy } from "./devices.ts";

/** 2.5.29.17, as it is encoded. */
const SUBJECT_ALT_NAME = Buffer.from([0x55, 0x1d, 0x11]);
const URI_NAME = 0x86;

export interface DeviceClaim {
  deviceId: string;
  fingerprint: string;
  /** Milliseconds since 1970. */
  notBefore: number;
  notAfter: number;
}

/** What a certificate says of itself, if it names a device. It counts only once its fingerprint is known. */
export function deviceClaimIn(der: Uint8Array): DeviceClaim | undefined {
  const { validity, extensions } = partsOf(der);
  const extension = extensions.find(({ children }) => children[0]?.value.equals(SUBJECT_ALT_NAME));
  if (!extension) return undefined;

  const what = "The certificate's alternative name";
  const names = readAsn1(octetsOf(extension.children.at(-1), what), what, PkiLimits.certificateBytes);
  const [name, another] = sequenceOf(names, what);
  const deviceId =
    name?.tag === URI_NAME && !another ? deviceNamedBy(name.value.toString("latin1")) : undefined;
  if (deviceId === undefined) return undefined;

  const [from, to] = sequenceOf(validity, "The certificate's validity", 2);
  return {
    deviceId,
    fingerprint: fingerprintOf({ raw: der }),
    notBefore: timeOf(from, "The certificate's start"),
    notAfter: timeOf(to, "The certificate's end"),
  };
}

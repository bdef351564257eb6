// Proofs by a device's key: the TLS client certificate, and a signature over the body.
import { isEnrolled, type MdmRecord } from "@muster/fleet";
import { DeviceId, type DeviceRecord } from "@muster/model";
import { type DeviceClaim, deviceClaimIn, PkiError, parseCertificate, verifySignedData } from "@muster/pki";
import type { Peer } from "@muster/ports";
import { Refusal } from "./http.ts";
import { Limits } from "./limits.ts";

/** The caller holds the keys of these certificates. Only the device's record can say whether they count. */
export interface KeyClaim {
  deviceId: string;
  keys: { proof: "certificate" | "signature"; fingerprint: string }[];
}

const NOT_ACCEPTED = "the certificate is not accepted";

export function keyClaimOf(peer: Peer, headers: Headers, body: Buffer, now: number): KeyClaim | undefined {
  const client = peer.certificate;
  const signature = headers.get("MDM-Signature") ?? headers.get("MS-Signature");

  // A proxy that bridges TLS may present a certificate of its own, which says nothing of the device.
  const shown = client && deviceIn(client, "the client certificate");
  const claims = shown ? [claimOf("certificate", shown, now)] : [];
  if (signature !== null) claims.push(claimOf("signature", signerOf(signature, body, client, now), now));

  const [first, second] = claims;
  if (first && second && first.deviceId !== second.deviceId) {
    const detail = { device: first.deviceId, signer: second.deviceId };
    throw new Refusal(403, "the certificate and the signature are of different devices", detail);
  }
  return first && { deviceId: first.deviceId, keys: claims.flatMap(({ keys }) => keys) };
}

function deviceIn(der: Buffer, what: string): DeviceClaim | undefined {
  const claim = unlessMalformed(what, () => deviceClaimIn(der));
  return DeviceId.safeParse(claim?.deviceId).success ? claim : undefined;
}

function claimOf(proof: "certificate" | "signature", device: DeviceClaim | undefined, now: number): KeyClaim {
  if (!device) throw new Refusal(403, NOT_ACCEPTED, { cause: "it is not a device's" });

  const { deviceId, fingerprint, notBefore, notAfter } = device;
  const inDate = notBefore <= now && now <= notAfter;
  if (!inDate) throw new Refusal(403, NOT_ACCEPTED, { device: deviceId, cause: "it is outside its dates" });
  return { deviceId, keys: [{ proof, fingerprint }] };
}

function signerOf(
  header: string,
  body: Buffer,
  client: Buffer | undefined,
  now: number,
): DeviceClaim | undefined {
  const certificates = client
    ? [unlessMalformed("the client certificate", () => parseCertificate(client))]
    : [];
  const { signer, signingTime } = unlessMalformed("the signature", () =>
    verifySignedData(Buffer.from(header, "base64"), body, { certificates }),
  );

  const device = deviceIn(signer.raw, "the signature");
  if (signingTime === undefined || Math.abs(now - signingTime) > Limits.signingSkewMs) {
    const message = `the signing time must be within ${Limits.signingSkewMs / 60_000} minutes of the server's`;
    throw new Refusal(403, message, { device: device?.deviceId ?? "" });
  }
  return device;
}

function unlessMalformed<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof PkiError) throw new Refusal(403, `${what} is not valid`, { cause: error.message });
    throw error;
  }
}

/** The record of the device that a claim proves, less the certificates that it has moved on from. */
export function provenBy({ deviceId, keys }: KeyClaim, record: DeviceRecord | undefined): MdmRecord {
  if (!isEnrolled(record))
    throw new Refusal(403, NOT_ACCEPTED, { device: deviceId, cause: "the device is not enrolled" });

  const { enrollment } = record.mdm;
  const known = enrollment.certificates.map(({ fingerprint }) => fingerprint);
  const oldest = Math.min(...keys.map(({ fingerprint }) => known.indexOf(fingerprint)));
  if (oldest < 0)
    throw new Refusal(403, NOT_ACCEPTED, { device: deviceId, cause: "it is not in the device's enrollment" });
  if (oldest === 0) return record;

  const certificates = enrollment.certificates.slice(oldest);
  return { ...record, mdm: { ...record.mdm, enrollment: { ...enrollment, certificates } } };
}

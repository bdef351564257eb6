// Makes authorities and certificates, and reads the requests, signatures and certificates that devices send.
// It does no I/O and reads no clock.
export { PkiLimits } from "./asn1.ts";
export { attachedContent } from "./attached.ts";
export { fingerprintOf, thumbprintOf } from "./certificate-fields.ts";
export { createAuthority, type Identity, issueServerCertificate, type Validity } from "./certificates.ts";
export { readCsr } from "./csr.ts";
export { type DeviceClaim, deviceClaimIn } from "./device-claim.ts";
export { type DeviceCertificateRequest, deviceOf, issueDeviceCertificate } from "./devices.ts";
export { PkiError } from "./errors.ts";
export { parseCertificate } from "./forwarded.ts";
export { certificateName } from "./names.ts";
export { readRenewal } from "./renewal.ts";
export { type Signed, type SignedDataOptions, verifySignedData } from "./signed-data.ts";

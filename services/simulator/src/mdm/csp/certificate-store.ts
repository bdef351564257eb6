import { X509Certificate } from "node:crypto";
import { between, type Csp, type NodeDefinition, nodesUnder } from "./csp.ts";
import type { CspTree } from "./tree.ts";

const BASE = "./Vendor/MSFT/CertificateStore";
export const WSTEP = `${BASE}/My/WSTEP`;

export const RenewStatus = { NotStarted: "0", Succeeded: "2", Failed: "3" };

export const thumbprintOf = (certificate: X509Certificate) => certificate.fingerprint.replaceAll(":", "");

function certificateFrom(base64: string | undefined): X509Certificate | undefined {
  try {
    return new X509Certificate(Buffer.from(base64 ?? "", "base64"));
  } catch {
    return undefined;
  }
}

function store(uri: string): NodeDefinition[] {
  const nodes = nodesUnder(uri);
  const field = (node: string, pick: (certificate: X509Certificate) => string) =>
    nodes(`*/${node}`, "chr", "G", {
      read(tree, path) {
        const certificate = certificateFrom(tree.stored([...path.slice(0, -1), "EncodedCertificate"]));
        return certificate && pick(certificate);
      },
    });

  return [
    ...nodes("*", "node", "DG"),
    ...nodes("*/EncodedCertificate", "b64", "AGR", {
      accepts(value, _, path) {
        const certificate = certificateFrom(value);
        return certificate !== undefined && thumbprintOf(certificate) === path.at(-2)?.toUpperCase();
      },
    }),
    ...field("IssuedBy", ({ issuer }) => issuer),
    ...field("IssuedTo", ({ subject }) => subject),
    ...field("ValidFrom", ({ validFrom }) => new Date(validFrom).toISOString()),
    ...field("ValidTo", ({ validTo }) => new Date(validTo).toISOString()),
  ];
}

const TRUST_STORES = ["Root", "CA", "TrustedPublisher", "TrustedPeople", "UntrustedCertificates"] as const;
export type TrustStore = (typeof TRUST_STORES)[number];

export const rootCaTrustedCertificates: Csp = () =>
  ["Device", "User"].flatMap((scope) =>
    TRUST_STORES.flatMap((name) => store(`./${scope}/Vendor/MSFT/RootCATrustedCertificates/${name}`)),
  );

/** One of the computer's stores, through whichever CSP it was filled. */
export function certificatesIn(tree: CspTree, name: TrustStore): X509Certificate[] {
  return [
    ["RootCATrustedCertificates", name],
    ["CertificateStore", name],
    ["CertificateStore", name, "System"],
  ].flatMap((names) => {
    const path = ["Device", "Vendor", "MSFT", ...names];
    return tree
      .children(path)
      .flatMap((hash) => certificateFrom(tree.stored([...path, hash, "EncodedCertificate"])) ?? []);
  });
}

export const certificateStore: Csp = (host) => {
  const renew = nodesUnder(`${WSTEP}/Renew`);
  return [
    ...["Root", "Root/System", "CA", "CA/System", "My/User", "My/System"].flatMap((name) =>
      store(`${BASE}/${name}`),
    ),
    // The DDF spells it so.
    ...nodesUnder(WSTEP)("CertThumprint", "chr", "G"),
    ...renew("RenewPeriod", "int", "ADGR", { initial: "42", accepts: between(1, 1000) }),
    ...renew("RetryInterval", "int", "ADGR", { initial: "7", accepts: between(1, 1000) }),
    ...renew("ROBOSupport", "bool", "ADGR", { initial: "true" }),
    ...renew("ServerURL", "chr", "ADGR"),
    ...renew("Status ErrorCode", "int", "G", { initial: RenewStatus.NotStarted }),
    ...renew("LastRenewalAttemptTime", "time", "G"),
    ...renew("RenewNow", "null", "E", {
      initial: "",
      exec: (_, tree) => void tree.effects.push({ run: host.renew }),
    }),
  ];
};

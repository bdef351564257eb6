import type { X509Certificate } from "node:crypto";
import { certificatesIn } from "../csp/certificate-store.ts";
import type { CspTree } from "../csp/tree.ts";
import { DeploymentError, Hresult } from "./errors.ts";
import type { Package } from "./package.ts";

const SIDELOADING = "./Device/Vendor/MSFT/Policy/Result/ApplicationManagement/AllowAllTrustedApps";
/** From Windows 10 2004 on, sideloading is allowed unless a policy forbids it. */
const SIDELOADS_BY_DEFAULT = 19041;

export function checkSideloading(tree: CspTree, build: number) {
  const policy = tree.get(SIDELOADING);
  if (policy === "1" || (policy !== "0" && build >= SIDELOADS_BY_DEFAULT)) return;
  throw new DeploymentError(
    Hresult.Policy,
    "Installing this package needs a system that allows sideloading.",
  );
}

/** An unsigned package, as tests and the demo have, counts as signed by any certificate of its publisher. */
export function checkSigner(tree: CspTree, { name, publisher, certificates }: Package) {
  const roots = certificatesIn(tree, "Root");
  const people = certificatesIn(tree, "TrustedPeople");
  const issuers = [...roots, ...certificatesIn(tree, "CA"), ...(certificates ?? [])];
  const signers = (certificates ?? [...people, ...roots]).filter((each) => isSubject(publisher, each));
  if (certificates && signers.length === 0) {
    throw new DeploymentError(Hresult.BadFormat, `The signer of ${name} is not its publisher.`);
  }

  const distrusted = certificatesIn(tree, "UntrustedCertificates");
  if (signers.some((signer) => holds(distrusted, signer))) {
    throw new DeploymentError(Hresult.Distrusted, `The certificate of ${name} is marked as untrusted.`);
  }

  const chains = (certificate: X509Certificate, left: X509Certificate[]): boolean => {
    if (issued(certificate, certificate)) return holds(roots, certificate);
    const issuer = left.find((candidate) => issued(candidate, certificate));
    return (
      issuer !== undefined &&
      chains(
        issuer,
        left.filter((other) => other !== issuer),
      )
    );
  };
  if (signers.some((signer) => holds(people, signer) || chains(signer, issuers))) return;
  throw new DeploymentError(
    Hresult.UntrustedRoot,
    `The root certificate of the signature of ${name} is not trusted.`,
  );
}

const holds = (store: X509Certificate[], { raw }: X509Certificate) =>
  store.some((each) => each.raw.equals(raw));

const issued = (issuer: X509Certificate, certificate: X509Certificate) =>
  certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);

/** By the values alone, since Windows and OpenSSL name, order and quote the parts differently. */
function isSubject(publisher: string, certificate: X509Certificate): boolean {
  const windows = Array.from(publisher.matchAll(/=\s*(?:"((?:[^"]|"")*)"|([^,]*))/g), ([, quoted, plain]) =>
    quoted === undefined ? plain?.trim() : quoted.replaceAll('""', '"'),
  );
  const openssl = certificate.subject
    .split("\n")
    .map((part) => part.slice(part.indexOf("=") + 1).replace(/\\(.)/g, "$1"));
  return windows.sort().join("\n") === openssl.sort().join("\n");
}

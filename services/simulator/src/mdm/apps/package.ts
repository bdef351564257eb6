import { X509Certificate } from "node:crypto";
import { buffer } from "node:stream/consumers";
import * as asn1 from "asn1js";
import yauzl from "yauzl";
import { decode, MANIFEST_LIMIT, publisherId } from "../../manifest.ts";
import { isPackageVersion } from "../../version.ts";
import { causeOf } from "../errors.ts";
import { all, attribute, type Element, find, readXml, text } from "../xml.ts";
import { DeploymentError, Hresult } from "./errors.ts";

export interface Build {
  version: string;
  architecture: string;
}

export interface Package extends Build {
  name: string;
  publisher: string;
  family: string;
  framework: boolean;
  bundle: boolean;
  /** The application packages in a bundle. */
  contents: Build[];
  needs: { family: string; minVersion: string }[];
  /** Those in its signature. Undefined if it has none. */
  certificates: X509Certificate[] | undefined;
}

const MANIFEST = "appxmanifest.xml";
const BUNDLE_MANIFEST = "appxmetadata/appxbundlemanifest.xml";
const SIGNATURE = "appxsignature.p7x";
const SIGNATURE_MAGIC = "PKCX";
const CONTEXT_CLASS = 3;

export async function readPackage(path: string): Promise<Package> {
  try {
    const files = await filesIn(path);
    const manifest = files.get(BUNDLE_MANIFEST) ?? files.get(MANIFEST);
    if (!manifest) throw new Error("it has no manifest");

    const signature = files.get(SIGNATURE);
    return {
      ...describe(readXml(Buffer.from(decode(manifest)))),
      bundle: files.has(BUNDLE_MANIFEST),
      certificates: signature && certificatesOf(signature),
    };
  } catch (error) {
    // A failed system call is this machine's trouble, and says nothing about the file.
    if (error instanceof Error && "syscall" in error) throw error;
    throw new DeploymentError(Hresult.OpenFailed, `The package could not be opened: ${causeOf(error)}`);
  }
}

async function filesIn(path: string): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  const zip = await yauzl.openPromise(path, { autoClose: false });
  try {
    for await (const entry of zip.eachEntry()) {
      const name = entry.fileName.toLowerCase();
      if ([MANIFEST, BUNDLE_MANIFEST, SIGNATURE].includes(name) && entry.uncompressedSize <= MANIFEST_LIMIT) {
        files.set(name, await buffer(await zip.openReadStreamPromise(entry)));
      }
    }
    return files;
  } finally {
    zip.close();
  }
}

function describe(manifest: Element): Omit<Package, "bundle" | "certificates"> {
  const identity = find(manifest, "Identity");
  const [name, publisher] = ["Name", "Publisher"].map((key) => attribute(identity, key));
  if (!name || !publisher) throw new Error("its manifest has no identity");

  return {
    name,
    publisher,
    family: familyOf(identity),
    ...buildOf(identity, "ProcessorArchitecture"),
    framework: ["true", "1"].includes(text(manifest, "Properties", "Framework") ?? ""),
    contents: all(find(manifest, "Packages"), "Package")
      .filter((inner) => attribute(inner, "Type") === "application")
      .map((inner) => buildOf(inner, "Architecture")),
    needs: all(find(manifest, "Dependencies"), "PackageDependency").map((needed) => ({
      family: familyOf(needed),
      minVersion: attribute(needed, "MinVersion") ?? "0.0.0.0",
    })),
  };
}

const familyOf = (element: Element | undefined) =>
  `${attribute(element, "Name")}_${publisherId(attribute(element, "Publisher") ?? "")}`;

function buildOf(element: Element | undefined, architecture: string): Build {
  const version = attribute(element, "Version") ?? "";
  if (!isPackageVersion(version)) throw new Error(`"${version}" is not a package version`);
  return { version, architecture: attribute(element, architecture)?.toLowerCase() ?? "neutral" };
}

function certificatesOf(signature: Buffer): X509Certificate[] {
  const parts = (block: asn1.AsnType | undefined) =>
    block instanceof asn1.Constructed ? block.valueBlock.value : [];

  const contentInfo = asn1.fromBER(signature.subarray(SIGNATURE_MAGIC.length)).result;
  const [signedData] = parts(parts(contentInfo)[1]);
  const set = parts(signedData).find(
    ({ idBlock }) => idBlock.tagClass === CONTEXT_CLASS && idBlock.tagNumber === 0,
  );
  return parts(set).map((certificate) => new X509Certificate(certificate.valueBeforeDecodeView));
}

import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { SaxesParser } from "saxes";
import yauzl from "yauzl";
import { isPackageVersion } from "./version.ts";

export interface Dependency {
  name: string;
  minVersion: string;
}

export interface PackageFile {
  kind: "package";
  pkgFamilyName: string;
  version: string;
  dependencies: Dependency[];
}

/** What a device learns from a file. A certificate and a damaged package are both "other". */
export type DownloadedFile = PackageFile | { kind: "bundle" } | { kind: "other" };

export const MANIFEST_LIMIT = 16 * 1024 * 1024;
const BASE32 = "0123456789abcdefghjkmnpqrstvwxyz";

export async function identifyFile(path: string): Promise<DownloadedFile> {
  try {
    return await readArchive(path);
  } catch (error) {
    // A failed system call is this machine's trouble, and says nothing about the file.
    if (error instanceof Error && "syscall" in error) throw error;
    return { kind: "other" };
  }
}

async function readArchive(path: string): Promise<DownloadedFile> {
  const zip = await yauzl.openPromise(path, { autoClose: false });
  try {
    for await (const entry of zip.eachEntry()) {
      const name = entry.fileName.toLowerCase();
      if (name === "appxmetadata/appxbundlemanifest.xml") return { kind: "bundle" };
      if (name === "appxmanifest.xml" && entry.uncompressedSize <= MANIFEST_LIMIT) {
        return readManifest(decode(await buffer(await zip.openReadStreamPromise(entry))));
      }
    }
    return { kind: "other" };
  } finally {
    zip.close();
  }
}

export function decode(bytes: Buffer): string {
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

function readManifest(xml: string): DownloadedFile {
  const parser = new SaxesParser({ xmlns: true });
  const path: string[] = [];
  const identity: Record<string, string | undefined> = {};
  const dependencies: Dependency[] = [];

  parser.on("opentag", ({ local, attributes }) => {
    path.push(local);
    const place = path.length <= 3 ? path.join("/") : "";
    if (place === "Package/Identity") {
      for (const name of ["Name", "Publisher", "Version"]) identity[name] = attributes[name]?.value;
    } else if (place === "Package/Dependencies/PackageDependency" && attributes.Name) {
      dependencies.push({
        name: attributes.Name.value,
        minVersion: attributes.MinVersion?.value ?? "0.0.0.0",
      });
    }
  });
  parser.on("closetag", () => path.pop());
  parser.write(xml).close();

  const { Name: name, Publisher: publisher, Version: version } = identity;
  if (!name || !publisher || !version || !isPackageVersion(version)) return { kind: "other" };
  return { kind: "package", pkgFamilyName: `${name}_${publisherId(publisher)}`, version, dependencies };
}

/** The first 64 bits of the publisher's hash and a zero bit, as 13 digits of base 32. */
export function publisherId(publisher: string): string {
  const bits = createHash("sha256").update(publisher, "utf16le").digest().readBigUInt64BE() << 1n;
  const digits = bits.toString(32).padStart(13, "0");
  return Array.from(digits, (digit) => BASE32[Number.parseInt(digit, 32)]).join("");
}

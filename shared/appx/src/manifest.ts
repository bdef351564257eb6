import { type PackageInfo, PackageVersion } from "@muster/model";
import { SaxesParser } from "saxes";
import type { Part } from "./archive.ts";
import { PackageError } from "./errors.ts";
import { familyName } from "./family.ts";

export const ManifestLimits = { manifestDepth: 64, dependencies: 256 } as const;

const MAX_VERSION_PART = 65_535;
const NAME = /^[A-Za-z0-9.-]{3,50}$/;

type Attributes = Record<string, string>;

export function parseManifest(part: Part, kind: PackageInfo["kind"]): PackageInfo {
  try {
    return describe(scan(decode(part.content), kind === "bundle" ? "Bundle" : "Package"), kind);
  } catch (error) {
    if (!(error instanceof PackageError)) throw error;
    throw new PackageError(`${part.name} ${error.message}`);
  }
}

function describe(found: ReturnType<typeof scan>, kind: PackageInfo["kind"]): PackageInfo {
  const [identity, second] = found.identities;
  if (!identity) throw new PackageError("has no Identity");
  if (second) throw new PackageError("has more than one Identity");

  const name = attribute("Identity", identity, "Name", (text) => NAME.test(text));
  const publisher = attribute("Identity", identity, "Publisher", (text) => text !== "");
  const architecture = architectureOf("Identity", identity, "ProcessorArchitecture");

  return {
    kind,
    pkgFamilyName: familyName(name, publisher),
    version: attribute("Identity", identity, "Version", isVersion),
    architecture: kind === "bundle" ? "neutral" : architecture,
    framework: ["true", "1"].includes(found.framework.trim()),
    dependencies: found.dependencies.map((dependency) => ({
      name: attribute("PackageDependency", dependency, "Name", (text) => NAME.test(text)),
      // Windows 8 manifests may leave it out.
      minVersion: attribute(
        "PackageDependency",
        { MinVersion: "0.0.0.0", ...dependency },
        "MinVersion",
        isVersion,
      ),
    })),
    ...(kind === "bundle" && found.applications.length > 0 && { bundled: bundledOf(found.applications) }),
  };
}

function bundledOf(applications: Attributes[]): PackageInfo["bundled"] {
  return {
    architectures: [...new Set(applications.map((each) => architectureOf("Package", each, "Architecture")))],
    // The offset is the package's place in the bundle's file.
    flat: applications.every(({ Offset = "0" }) => Number(Offset) === 0),
  };
}

function architectureOf(element: string, all: Attributes, name: string): string {
  const isArchitecture = (text: string) => /^[a-z0-9]{1,16}$/i.test(text);
  return attribute(element, { [name]: "neutral", ...all }, name, isArchitecture).toLowerCase();
}

function attribute(element: string, all: Attributes, name: string, valid: (text: string) => boolean): string {
  const value = all[name];
  if (value === undefined) throw new PackageError(`has no ${name} in its ${element}`);
  if (!valid(value)) {
    throw new PackageError(`has an invalid ${name} in its ${element}: ${JSON.stringify(value.slice(0, 80))}`);
  }
  return value;
}

function isVersion(text: string): boolean {
  return (
    PackageVersion.safeParse(text).success && text.split(".").every((n) => Number(n) <= MAX_VERSION_PART)
  );
}

function scan(xml: string, root: string) {
  const identities: Attributes[] = [];
  const dependencies: Attributes[] = [];
  const applications: Attributes[] = [];
  let framework = "";

  const parser = new SaxesParser({ xmlns: true });
  const open: string[] = [];
  let namespace: string | undefined;
  const at = (...path: string[]) =>
    open.length === path.length + 1 && path.every((name, index) => open[index + 1] === name);

  parser.on("error", (error) => {
    throw new PackageError(`is not well-formed XML: ${error.message.slice(0, 200)}`);
  });
  parser.on("doctype", () => {
    throw new PackageError("has a DOCTYPE, which manifests may not");
  });
  parser.on("opentag", (tag) => {
    if (open.length === 0 && tag.local !== root) throw new PackageError(`does not start with <${root}>`);
    if (open.length === ManifestLimits.manifestDepth) {
      throw new PackageError(`is nested deeper than ${ManifestLimits.manifestDepth} levels`);
    }
    // Newer bundles list some of their packages in an extension's namespace.
    const listsApplication =
      at("Packages") && tag.local === "Package" && tag.attributes.Type?.value === "application";

    // The root's namespace differs between Windows versions. Extensions have their own and are passed over.
    namespace ??= tag.uri;
    open.push(tag.uri === namespace ? tag.local : "");

    const attributes = () => Object.fromEntries(Object.values(tag.attributes).map((a) => [a.name, a.value]));
    if (at("Identity")) identities.push(attributes());
    if (listsApplication) applications.push(attributes());
    if (at("Dependencies", "PackageDependency")) dependencies.push(attributes());
    if (dependencies.length > ManifestLimits.dependencies) {
      throw new PackageError(`has more than ${ManifestLimits.dependencies} dependencies`);
    }
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", (text) => {
    if (at("Properties", "Framework")) framework += text;
  });

  parser.write(xml).close();
  return { identities, dependencies, applications, framework };
}

function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  let encoding = "utf-8";
  if ((first === 0xff && second === 0xfe) || second === 0) encoding = "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) encoding = "utf-16be";

  try {
    // A replaced character in the publisher would silently give another family name.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new PackageError("is neither UTF-8 nor UTF-16");
  }
}

import { mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { PackageLimits, readPackage, readSignerCertificate } from "@muster/appx";
import { readDocument } from "@muster/declared";
import {
  CollectorLimits,
  DeclaredLimits,
  MAX_WDAC_POLICIES,
  ProfileLimits,
  RolloutLimits,
} from "@muster/model";
import { FileLimits, loadProfiles } from "@muster/profiles";
import { sizeFault } from "@muster/wdac";
import { defaultXmlLimits, parseXml } from "@muster/xml";
import { readSource, SourceLimits } from "../../../services/cli/src/catalog-source.ts";
import {
  MAX_TERMS_BYTES,
  readFederationSettings,
} from "../../../services/enrollment/src/federation/settings.ts";
import { DOCUMENT_LIMITS } from "../../../shared/declared/src/document.ts";
import { MAX_CHILD_DEPTH, readEntry } from "../../../shared/imports/src/settings-catalog/entry.ts";
import { MAX_DEPLOYED_BYTES } from "../../../shared/wdac/src/check.ts";
import { buildPackage, buildZip, manifestOf } from "../../support/packages.ts";
import { temporaryFolder } from "../../support/temporary.ts";
import { keyed, many, nested, refuses, testedIn } from "./cases.ts";

function written(name, content) {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, content);
  return path;
}

async function load(name, text) {
  const { files } = await loadProfiles([written(name, text)], { imports: true });
  return files.flatMap(({ problems }) => problems.map(({ message }) => message)).join("\n");
}

const profile = (parts) => load("p.json", JSON.stringify({ name: "p", target: "all", ...parts }));
const collector = (parts) => profile({ collectors: { c: parts } });
const counted = (value, parts) => refuses(value, `the limit is ${value}`, (count) => profile(parts(count)));
const names = (count) => many(count, (index) => `n${index}`);
const guid = (index) => `2F07E2EE-15DB-40F1-90EF-9D7BA282${1000 + index}`;

const KIOSK = { name: "Acme.Kiosk", version: "1.0.0.0" };
const sourceOf = (zip) => ({
  size: zip.length,
  read: async (start, end) => Readable.from([zip.subarray(start, end)], { objectMode: false }),
});
const readManifest = async (xml) => readPackage(sourceOf(await buildZip({ "AppxManifest.xml": xml })));
const elements = (levels) => "<a>".repeat(levels) + "</a>".repeat(levels);

function sourceWith(count, make) {
  const folder = temporaryFolder();
  for (const name of names(count)) make(join(folder, name));
  return readSource(folder).length;
}

export const profileLimits = {
  Profiles: refuses(ProfileLimits.profiles, "more than 1000 profiles", (count) =>
    load("p.json", JSON.stringify(names(count).map((name) => ({ name, target: "all" })))),
  ),
  "Apps in a profile": counted(ProfileLimits.apps, (count) => ({ apps: many(count, () => ({})) })),
  "Dependencies of an app": counted(ProfileLimits.dependencies, (count) => ({
    apps: [{ package: "a.appx", dependencies: names(count) }],
  })),
  "Settings in a profile, with those imported": counted(ProfileLimits.settings, (count) => ({
    settings: keyed(count, (index) => [`./Device/Vendor/Acme/S${index}`, 1]),
  })),
  "Imports in a profile": counted(FileLimits.imports, (count) => ({ import: names(count) })),
  "Collectors in a profile": counted(CollectorLimits.collectors, (count) => ({
    collectors: keyed(count, (index) => [`c${index}`, {}]),
  })),
  "Providers of a collector": refuses(CollectorLimits.providers, "the limit is 64", (count) =>
    collector({ providers: many(count, guid) }),
  ),
  "A collector's `logFileSizeLimitMB`": refuses(
    CollectorLimits.sizeMB,
    "from 1 to 2048",
    (logFileSizeLimitMB) => collector({ logFileSizeLimitMB }),
  ),
  "WDAC policies in a profile": counted(MAX_WDAC_POLICIES, (count) => ({ applicationControl: names(count) })),
  "Declared documents in a profile": counted(DeclaredLimits.documents, (count) => ({
    declared: names(count),
  })),
  "Device ids in a target": counted(ProfileLimits.targetDevices, (count) => ({
    target: { devices: names(count) },
  })),
  "Tags in a target": counted(ProfileLimits.targetTags, (count) => ({
    target: { tags: keyed(count, (index) => [`t${index}`, "a"]) },
  })),
  "Values of one tag in a target": counted(ProfileLimits.tagValues, (count) => ({
    target: { tags: { t: names(count) } },
  })),
  "Stages of a rollout": counted(RolloutLimits.stages, (count) => ({
    rollout: { stages: many(count, (index) => index + 1) },
  })),
};

export const fileLimits = {
  "A profile or twin file": refuses(FileLimits.bytes, "over the limit of 2 MiB", (size) =>
    load("p.yaml", "#".repeat(size)),
  ),
  "A SyncML profile or Intune export": refuses(FileLimits.importBytes, "over the limit of 16 MiB", (size) =>
    load("p.xml", Buffer.alloc(size, "<")),
  ),
  "Levels of a profile or twin file": refuses(FileLimits.depth, "deeper than 32 levels", (levels) =>
    load("p.json", nested(levels)),
  ),
  "YAML aliases": refuses(FileLimits.aliases, "more than 1000 aliases", (count) =>
    load("p.yaml", `[&a 1${", *a".repeat(count)}]`),
  ),
  "Keys and values of a file, with aliases written out": refuses(
    FileLimits.values,
    "more than 100000 values",
    (count) => {
      // The outer list, then lists that are 1,000 values each, then the rest.
      const [lists, rest] = [Math.floor((count - 1) / 1000), (count - 1) % 1000];
      return load("p.yaml", `[&a [1${",1".repeat(998)}]${",*a".repeat(lists - 1)}${",1".repeat(rest)}]`);
    },
  ),
  "Levels of children in a settings-catalog export": refuses(
    MAX_CHILD_DEPTH,
    "more than 16 deep",
    (levels) => {
      const instance = (left) => ({
        settingDefinitionId: "a",
        choiceSettingValue: { value: "a_1", children: left > 0 ? [instance(left - 1)] : [] },
      });
      return readEntry(instance(levels), 1, () => 1);
    },
  ),
  "Levels of XML": refuses(defaultXmlLimits.maxDepth, "more than 64 deep", (levels) =>
    parseXml(elements(levels)),
  ),
  "Elements of XML": refuses(defaultXmlLimits.maxElements, "more than 250000 elements", (count) =>
    parseXml(`<a>${"<b/>".repeat(count - 1)}</a>`),
  ),
  "Attributes of an XML element": refuses(
    defaultXmlLimits.maxAttributes,
    "more than 256 attributes",
    (count) => parseXml(`<a ${names(count).join('="" ')}=""/>`),
  ),
  "A compiled WDAC policy": refuses(MAX_DEPLOYED_BYTES, "at most 380000", (size) =>
    sizeFault(Buffer.alloc(size)),
  ),
  "A declared document": refuses(
    DeclaredLimits.documentBytes,
    "larger than 262144",
    (size) => readDocument("<a/>".padEnd(size)).problems,
  ),
  "Levels of a declared document": refuses(
    DOCUMENT_LIMITS.maxDepth,
    "more than 32 deep",
    (levels) => readDocument(elements(levels)).problems,
  ),
  "Elements of a declared document": refuses(
    DOCUMENT_LIMITS.maxElements,
    "more than 20000 elements",
    (count) => readDocument(`<a>${"<b/>".repeat(count - 1)}</a>`).problems,
  ),
  "DDF files of a catalog": refuses(SourceLimits.files, "5000 files and", (count) =>
    sourceWith(count, (path) => writeFileSync(`${path}.xml`, "")),
  ),
  "Folders that hold them": refuses(SourceLimits.folders, "in 1000 folders", (count) =>
    sourceWith(count - 1, (path) => mkdirSync(path)),
  ),
  "DDF files of a catalog, in all": refuses(SourceLimits.bytes, "5000 files and 64 MB", (size) => {
    const path = written("a.xml", "");
    truncateSync(path, size);
    return readSource(path).length;
  }),
  "Terms of use": refuses(MAX_TERMS_BYTES, "over 256 KiB", (size) =>
    readFederationSettings({ MUSTER_TERMS_FILE: written("terms.txt", "a".repeat(size)) }),
  ),
  "Files in a package": testedIn(
    PackageLimits.entries,
    "shared/appx/src/package.test.ts",
    "refuses an archive past a limit",
  ),
  "A package's list of files": refuses(
    PackageLimits.directoryBytes,
    "list of files is over",
    async (size) => {
      const name = (index) => `${index}`.padEnd(Math.min(60_000, size - index * 60_000), "x");
      return readPackage(
        sourceOf(await buildZip(keyed(Math.ceil(size / 60_000), (index) => [name(index), ""]))),
      );
    },
  ),
  "A package's manifest": testedIn(
    PackageLimits.manifestBytes,
    "shared/appx/src/package.test.ts",
    "refuses an archive past a limit",
  ),
  "A package's signature": refuses(PackageLimits.signatureBytes, "the limit is 2097152", async (size) =>
    readSignerCertificate(sourceOf(await buildZip({ "AppxSignature.p7x": Buffer.alloc(size) }))),
  ),
  "Levels of a manifest": refuses(PackageLimits.manifestDepth, "deeper than 64 levels", (levels) =>
    readManifest(manifestOf(KIOSK).replace("</Package>", `${elements(levels - 1)}</Package>`)),
  ),
  "Dependencies in a manifest": refuses(
    PackageLimits.dependencies,
    "more than 256 dependencies",
    async (count) => {
      const dependencies = names(count).map((name) => ({ name: `Acme.${name}`, minVersion: "1.0.0.0" }));
      return readPackage(sourceOf(await buildPackage({ ...KIOSK, dependencies })));
    },
  ),
};

// Nothing is trusted, removed or installed before every file of the entry has been checked.
import { X509Certificate } from "node:crypto";
import { sameFamily } from "@muster/apps";
import type { Fetched, PackageFiles, Request } from "@muster/dmclient";
import type { MdmInstall, PackageInfo } from "@muster/model";
import { canRun, type Processor } from "./architecture.ts";
import { trustRequest } from "./csp.ts";

export type FileVerdict =
  | { kind: "usable"; dependencies: string[] }
  | { kind: "notApplicable" | "wrong" | "unavailable"; reason: string };

const MAX_NAMED = 8;

const architecturesOf = (info: PackageInfo): string[] => info.bundled?.architectures ?? [info.architecture];

export function checkFiles(
  family: string,
  entry: MdmInstall,
  processor: Processor | undefined,
  files: PackageFiles,
): FileVerdict {
  const { package: source, version } = entry;
  if (source === undefined)
    return { kind: "wrong", reason: `the device lacks version ${version}, and the entry has no appxSource` };

  // All are asked for before any is judged, so that one round fetches them.
  const app = files.manifest(source);
  const listed = entry.dependencies.map((name) => ({ name, manifest: files.manifest(name) }));
  const links = [source, ...entry.dependencies].map((name) => files.link(name));
  const trust = trustRequests(entry, files);
  const runs = (info: PackageInfo) => architecturesOf(info).some((each) => canRun(processor, each));

  if ("fault" in app) return { kind: "unavailable", reason: app.fault };
  const info = app.value;
  if (!sameFamily(info.pkgFamilyName, family) || info.version !== version) {
    const reason = `${source} is ${info.pkgFamilyName} ${info.version}, not ${family} ${version}`;
    return { kind: "wrong", reason };
  }
  if (info.bundled?.flat) {
    const reason = `${source} is a flat bundle, whose packages are other files; use a bundle that holds them`;
    return { kind: "wrong", reason };
  }
  if (!runs(info)) {
    const built = architecturesOf(info).slice(0, MAX_NAMED).join(" and ");
    const reason = `the package is for ${built}, and the device's processor is ${processor?.name}`;
    return { kind: "notApplicable", reason };
  }

  for (const fetched of [...listed.map(({ manifest }) => manifest), ...links, trust])
    if ("fault" in fetched) return { kind: "unavailable", reason: fetched.fault };

  const runnable = listed.filter(({ manifest }) => "value" in manifest && runs(manifest.value));
  return { kind: "usable", dependencies: runnable.map(({ name }) => name) };
}

export function trustRequests(
  { certificate, certStore }: MdmInstall,
  files: PackageFiles,
): Fetched<Request[]> {
  if (certificate === undefined) return { value: [] };

  const bytes = files.bytes(certificate);
  if ("fault" in bytes) return bytes;
  try {
    const { fingerprint, raw } = new X509Certificate(bytes.value);
    return { value: [trustRequest(certStore, fingerprint.replaceAll(":", ""), raw)] };
  } catch {
    return { fault: `${certificate} is not an X.509 certificate` };
  }
}

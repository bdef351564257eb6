import type { FileRef, InstallApp, PackageInfo, Profile } from "@muster/model";
import { TwinLimits, twinSize } from "@muster/twin";
import { entryOf, twinKeyOf } from "./entry.ts";
import { compareVersions, packageName, sameFamily } from "./version.ts";

export interface ProfileProblem {
  severity: "error" | "warning";
  /** Keys and indexes from the profile down, such as ["apps", 2, "startUp"]. */
  path: (string | number)[];
  message: string;
}

/** The manifest of a file, or undefined when it is not known. Unknown files are not judged. */
export type PackageLookup = (file: FileRef) => PackageInfo | undefined;

// The package name of Microsoft's ready-made host for the DM client.
const SAMPLE_DM_APP = /^IoTDMBackground(-uwp)?_/i;

export function isDmApp(pkgFamilyName: string, known: readonly string[]): boolean {
  return SAMPLE_DM_APP.test(pkgFamilyName) || known.some((name) => sameFamily(name, pkgFamilyName));
}

/** Everything that can be said against one profile without knowing any device. */
export function checkProfile(profile: Profile, packageOf: PackageLookup): ProfileProblem[] {
  const problems: ProfileProblem[] = [];
  let foreground: string | undefined;

  for (const [index, app] of profile.apps.entries()) {
    const report: Report = (severity, path, message) =>
      problems.push({ severity, path: ["apps", index, ...path], message });
    const family = app.pkgFamilyName;

    if (profile.apps.slice(0, index).some((other) => sameFamily(other.pkgFamilyName, family))) {
      report("error", [], `${family} is listed twice; keep one entry`);
    }
    if (app.action === "remove" && isDmApp(family, profile.dmApp ? [profile.dmApp] : [])) {
      report("error", ["version"], `${family} is the DM app; removing it would leave the device unmanaged`);
    }
    if (app.action !== "install") continue;

    if (app.startUp === "foreground") {
      if (foreground) {
        report(
          "error",
          ["startUp"],
          `${foreground} and ${family} are both foreground; a device has only one`,
        );
      }
      foreground ??= family;
    }
    checkPackages(app, packageOf, report);
  }

  const size = appsSizeInTwin(profile.apps);
  if (size > TwinLimits.propertiesBytes) {
    problems.push({
      severity: "error",
      path: ["apps"],
      message: `these apps take ${size} bytes of a twin, which holds ${TwinLimits.propertiesBytes}`,
    });
  }
  return problems;
}

export function appsSizeInTwin(apps: Profile["apps"]): number {
  return twinSize(Object.fromEntries(apps.map((app) => [twinKeyOf(app.pkgFamilyName), entryOf(app)])));
}

type Report = (severity: ProfileProblem["severity"], path: (string | number)[], message: string) => void;

/** Why a package cannot be the one that an entry asks for. */
export function packageMismatch(
  name: string,
  info: PackageInfo,
  wanted: { pkgFamilyName: string; version: string },
): { field: "pkgFamilyName" | "version"; message: string } | undefined {
  if (info.pkgFamilyName !== wanted.pkgFamilyName) {
    return {
      field: "pkgFamilyName",
      message: `${name} is ${info.pkgFamilyName}, not ${wanted.pkgFamilyName}`,
    };
  }
  if (info.version !== wanted.version) {
    return { field: "version", message: `${name} is version ${info.version}, not ${wanted.version}` };
  }
  return undefined;
}

export function bundleRefusal(name: string): string {
  return `${name} is a bundle, which the DM client of a twin device cannot install; use the .appx for its architecture`;
}

/** A stored file's name ends in its extension. */
export const namesBundle = (name: string): boolean => /(appx|msix)bundle$/.test(name);

function checkBundle({ name, extension }: FileRef, path: (string | number)[], report: Report): void {
  // The extension is all that keeps a profile's bundle from a twin device.
  if (!namesBundle(extension)) report("error", path, `${name} is a bundle, but is stored as .${extension}`);
  else report("warning", path, `${name} is a bundle, so only MDM devices get this app`);
}

function checkPackages(app: InstallApp, packageOf: PackageLookup, report: Report): void {
  const info = packageOf(app.package);
  const mismatch = info && packageMismatch(app.package.name, info, app);
  if (mismatch) report("error", [mismatch.field], mismatch.message);
  if (info?.kind === "bundle") checkBundle(app.package, ["package"], report);

  const listed = app.dependencies.map((file) => ({ ...file, info: packageOf(file) }));
  for (const [index, dependency] of listed.entries()) {
    if (!dependency.info) continue;
    const path = ["dependencies", index];
    const { architecture, kind, pkgFamilyName } = dependency.info;

    if (kind === "bundle") {
      checkBundle(dependency, path, report);
    } else if (sameFamily(pkgFamilyName, app.pkgFamilyName)) {
      report("warning", path, `${dependency.name} is of the app's own family, ${pkgFamilyName}`);
    } else if (
      info &&
      ![info.architecture, architecture].includes("neutral") &&
      info.architecture !== architecture
    ) {
      report(
        "warning",
        path,
        `${dependency.name} is for ${architecture}; the app is for ${info.architecture}`,
      );
    }
  }
  if (!info || listed.some((dependency) => !dependency.info)) return;

  for (const needed of info.dependencies) {
    const versions = listed.flatMap(({ info }) =>
      info && sameFamily(packageName(info.pkgFamilyName), needed.name) ? [info.version] : [],
    );
    const need = `${app.package.name} needs ${needed.name} ${needed.minVersion} or later`;
    const risk = "the install fails on a device that lacks it";

    if (versions.length === 0) {
      report("warning", ["package"], `${need}, which is not among its dependencies; ${risk}`);
    } else if (versions.every((version) => compareVersions(version, needed.minVersion) < 0)) {
      report("warning", ["dependencies"], `${need}, but ${versions.join(", ")} is listed; ${risk}`);
    }
  }
}

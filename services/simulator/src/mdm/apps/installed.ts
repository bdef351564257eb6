import { compareVersions } from "../../version.ts";
import { DeploymentError, Hresult } from "./errors.ts";
import type { Build, Package } from "./package.ts";

export const ORIGINS = ["AppStore", "nonStore", "System"] as const;
export type Origin = (typeof ORIGINS)[number];
export type Scope = "Device" | "User";

/** A row of the inventory. A bundle has one, and the package taken from it another. */
export interface MdmApp extends Build {
  pkgFamilyName: string;
  fullName: string;
  name: string;
  publisher: string;
  origin: Origin;
  framework: boolean;
  bundle: boolean;
  /** Every user gets it at the next sign-in. */
  provisioned: boolean;
  /** The user has it. */
  registered: boolean;
  installedAt: number;
}

/** A package, with the build of it that runs on this machine. */
interface Choice {
  file: Package;
  build: Build;
}

interface Entry extends Choice, Pick<MdmApp, "origin" | "provisioned" | "registered" | "installedAt"> {
  /** The server brought it, so it goes with the enrollment. */
  managed: boolean;
}

export interface Installation {
  scope: Scope;
  /** The architectures that the machine runs, best first. */
  runs: string[];
  anyVersion: boolean;
}

export const sameName = (a: string, b: string) => a.toLowerCase() === b.toLowerCase();

/** The packages on a machine, and Windows' rules for changing them. */
export class InstalledPackages {
  #entries: Entry[] = [];

  constructor(private readonly now: () => number) {}

  list(): MdmApp[] {
    return this.#entries.flatMap(rowsOf);
  }

  /** All or nothing. A dependency that is there already in the same or a newer version is skipped. */
  install(file: Package, dependencies: Package[], { scope, runs, anyVersion }: Installation) {
    const app = choose(file, runs);
    const added = dependencies.map((each) => choose(each, runs)).filter((each) => this.#order(each) > 0);

    if (this.#order(app) < 0 && !anyVersion) {
      throw new DeploymentError(Hresult.Downgrade, `A higher version of ${file.name} is already installed.`);
    }
    for (const choice of [...added, app]) checkNeeds(choice, [...this.#entries, ...added]);

    for (const choice of [...added, app]) {
      const earlier = this.#rival(choice);
      this.#put({
        ...choice,
        origin: "nonStore",
        provisioned: (scope === "Device" && choice === app) || (earlier?.provisioned ?? false),
        registered: scope === "User" || (earlier?.registered ?? false),
        managed: choice === app,
      });
    }
  }

  /** `name` is a family or a full name. The package goes once it is neither provisioned nor registered. */
  remove(name: string, scopes: Scope[]) {
    const entries = this.#named(name);
    if (entries.length === 0) throw new DeploymentError(Hresult.NotInstalled, `${name} is not installed.`);

    for (const entry of entries) {
      const others = this.#entries.filter((other) => !entries.includes(other));
      if (
        entry.origin === "System" ||
        others.some((other) => other.file.needs.some((need) => meets(entry, other, need)))
      ) {
        throw new DeploymentError(
          Hresult.RemoveFailed,
          `${name} is needed by Windows or by another package.`,
        );
      }
    }
    for (const entry of entries) {
      if (scopes.includes("Device")) entry.provisioned = false;
      if (scopes.includes("User")) entry.registered = false;
    }
    this.#drop((entry) => entries.includes(entry) && !entry.provisioned && !entry.registered);
  }

  /** Past every rule. */
  place(file: Package, origin: Origin) {
    const build = file.contents[0] ?? file;
    this.#put({ file, build, origin, provisioned: false, registered: true, managed: false });
  }

  /** Past every rule. */
  erase(name: string) {
    const entries = this.#named(name);
    this.#drop((entry) => entries.includes(entry));
  }

  registerProvisioned() {
    for (const entry of this.#entries) entry.registered ||= entry.provisioned || entry.file.framework;
  }

  removeManaged() {
    this.#drop((entry) => entry.managed);
  }

  clear() {
    this.#entries = [];
  }

  #named(name: string): Entry[] {
    return this.#entries.filter(
      (entry) =>
        sameName(entry.file.family, name) || rowsOf(entry).some((row) => sameName(row.fullName, name)),
    );
  }

  /** What the choice would replace. A framework is there once for each architecture. */
  #rival({ file, build }: Choice): Entry | undefined {
    return this.#named(file.family).find(
      (entry) => !file.framework || entry.build.architecture === build.architecture,
    );
  }

  #order(choice: Choice): number {
    const rival = this.#rival(choice);
    if (!rival) return 1;
    const part = rival.file.bundle && choice.file.bundle ? "file" : "build";
    return compareVersions(choice[part].version, rival[part].version);
  }

  #put(entry: Omit<Entry, "installedAt">) {
    const rival = this.#rival(entry);
    this.#drop((other) => other === rival);
    this.#entries.push({ ...entry, installedAt: this.now() });
  }

  #drop(goes: (entry: Entry) => boolean) {
    this.#entries = this.#entries.filter((entry) => !goes(entry));
  }
}

function choose(file: Package, runs: string[]): Choice {
  const builds = file.contents.length > 0 ? file.contents : [file];
  const [build] = runs.flatMap((architecture) => builds.filter((each) => each.architecture === architecture));
  if (build) return { file, build };
  throw new DeploymentError(
    Hresult.WrongArchitecture,
    `${file.name} targets the wrong processor architecture.`,
  );
}

function meets(framework: Choice, user: Choice, need: Package["needs"][number]): boolean {
  const architectures = [framework.build.architecture, user.build.architecture];
  return (
    sameName(framework.file.family, need.family) &&
    compareVersions(framework.build.version, need.minVersion) >= 0 &&
    (architectures[0] === architectures[1] || architectures.includes("neutral"))
  );
}

function checkNeeds(user: Choice, available: Choice[]) {
  const missing = user.file.needs.find((need) => !available.some((each) => meets(each, user, need)));
  if (!missing) return;
  throw new DeploymentError(
    Hresult.Dependency,
    `${user.file.name} depends on ${missing.family} ${missing.minVersion} or higher, which could not be found.`,
  );
}

function rowsOf({ file, build, origin, provisioned, registered, installedAt }: Entry): MdmApp[] {
  const { name, publisher, family, framework } = file;
  const row = ({ version, architecture }: Build, bundle: boolean): MdmApp => ({
    pkgFamilyName: family,
    fullName: [name, version, architecture, bundle ? "~" : "", family.slice(name.length + 1)].join("_"),
    name,
    publisher,
    version,
    architecture,
    origin,
    framework,
    bundle,
    provisioned,
    registered,
    installedAt,
  });
  return [row(file, file.bundle), ...(build === file ? [] : [row(build, false)])];
}

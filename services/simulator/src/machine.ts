import { randomUUID } from "node:crypto";
import type { PackageSource } from "./downloads.ts";
import { DeviceError, Interrupted, OsError } from "./errors.ts";
import { type Faults, strikes } from "./faults.ts";
import type { Dependency, DownloadedFile, PackageFile } from "./manifest.ts";
import { DEFAULT_TRACE_SIZE, Recorder, type TraceOptions } from "./trace.ts";
import { Tracing } from "./tracing.ts";
import { type UploadTarget, uploadFiles } from "./uploads.ts";
import { compareVersions, isPackageVersion } from "./version.ts";

export type StartUp = "none" | "foreground" | "background";

export interface InstalledApp {
  pkgFamilyName: string;
  version: string;
  startUp?: StartUp;
  store?: boolean;
}

export interface HistoryEntry {
  action: "install" | "uninstall";
  pkgFamilyName: string;
  version: string;
}

export interface App extends Readonly<Required<InstalledApp>> {
  /** In seconds since 1970. */
  readonly installedAt: number;
  readonly running: boolean;
}

export interface MachineOptions extends TraceOptions {
  installed?: InstalledApp[] | undefined;
  /** The family name of the DM client's own app. Version 1.0.0.0 is installed unless `installed` lists it. */
  dmApp?: string | undefined;
  /** What the Store has for the DM app. Default: "none". */
  storeUpdate?: "none" | "available" | "fails" | undefined;
  /** Fail an install whose manifest names a dependency that is neither installed nor listed. */
  strictDependencies?: boolean | undefined;
  /** Copied, so that devices made from the same options count their own. */
  faults?: Faults | undefined;
  packages?: PackageSource | undefined;
  uploads?: UploadTarget | undefined;
}

const HISTORY_LIMIT = 100;
const NONE: readonly string[] = [];
const defaultUploads = uploadFiles();

/** What Windows holds and does. It outlives the DM client's connections. */
export class Machine {
  /** Replaced on each change, so a reference to it is an inventory of that moment. */
  apps: readonly App[] = [];
  faults: Faults;
  readonly history: HistoryEntry[] = [];
  readonly dmApp: string | undefined;
  storeUpdate: "none" | "available" | "fails";
  /** Counts the times the machine was stopped, so that work can tell whether it was interrupted. */
  stops = 0;
  traceSize: number;
  /** The names in file methods that lead out of their folder. */
  escapes = NONE;

  readonly packages: PackageSource;
  readonly uploads: UploadTarget;
  private readonly traceSeed: string | undefined;
  /** Made on first use, to keep a device that never traces small. */
  private traced: Tracing | undefined;
  /** Kept only when dependencies are checked. */
  private frameworks: Map<string, string> | undefined;
  private stagedDmApp: PackageFile | undefined;
  private wake: (() => void) | undefined;

  constructor(options: MachineOptions, defaultPackages: PackageSource) {
    this.faults = { ...options.faults };
    this.dmApp = options.dmApp;
    this.storeUpdate = options.storeUpdate ?? "none";
    this.packages = options.packages ?? defaultPackages;
    this.uploads = options.uploads ?? defaultUploads;
    this.traceSize = options.traceSize ?? DEFAULT_TRACE_SIZE;
    this.traceSeed = options.traceSeed;
    this.frameworks = options.strictDependencies ? new Map() : undefined;

    if (options.dmApp !== undefined) this.put({ pkgFamilyName: options.dmApp, version: "1.0.0.0" });
    for (const app of options.installed ?? []) this.put(app);
  }

  get tracing(): Tracing {
    this.traced ??= new Tracing(new Recorder(this.traceSeed ?? randomUUID(), () => this.traceSize));
    return this.traced;
  }

  find(pkgFamilyName: string | undefined): App | undefined {
    return this.apps.find((app) => app.pkgFamilyName === pkgFamilyName);
  }

  /** An upgrade keeps the app's start-up role and source unless new ones are given. */
  put({ pkgFamilyName, version, startUp, store }: InstalledApp): void {
    if (!isPackageVersion(version)) {
      throw new Error(`The version of ${pkgFamilyName} is "${version}"; it needs four parts, like 1.0.0.0`);
    }

    const old = this.find(pkgFamilyName);
    const app: App = {
      pkgFamilyName,
      version,
      startUp: old?.startUp ?? "none",
      store: store ?? old?.store ?? false,
      installedAt: Math.floor(Date.now() / 1000),
      running: false,
    };
    this.apps = old ? this.apps.map((each) => (each === old ? app : each)) : this.apps.concat(app);
    if (startUp) this.setStartUp(pkgFamilyName, startUp);
  }

  remove(pkgFamilyName: string | undefined): void {
    this.apps = this.apps.filter((app) => app.pkgFamilyName !== pkgFamilyName);
  }

  setStartUp(pkgFamilyName: string, startUp: StartUp): void {
    this.apps = this.apps.map((app) => {
      if (app.pkgFamilyName === pkgFamilyName) return { ...app, startUp };
      return startUp === "foreground" && app.startUp === "foreground" ? { ...app, startUp: "none" } : app;
    });
  }

  setRunning(pkgFamilyName: string | undefined, running: boolean): void {
    const found = this.find(pkgFamilyName);
    if (!found) throw new DeviceError(OsError.PackageNotFound, `${pkgFamilyName} is not installed`);
    this.apps = this.apps.map((app) => (app === found ? { ...app, running } : app));
  }

  /** Takes the time an install takes, and gives the package if Windows would accept it. */
  async prepare(file: DownloadedFile, dependencies: DownloadedFile[]): Promise<PackageFile> {
    await this.takeTime();
    if (strikes(this.faults, "failInstalls")) {
      throw new DeviceError(this.faults.errorCode ?? OsError.InstallFailed, "Simulated install failure");
    }

    const main = packageOf(file);
    const listed = dependencies.map(packageOf);
    const installed = this.find(main.pkgFamilyName);
    if (installed && compareVersions(installed.version, main.version) > 0) {
      throw new DeviceError(OsError.NewerVersionInstalled, `The newer ${installed.version} is installed`);
    }
    if (this.frameworks) this.resolve(main.dependencies, listed, this.frameworks);
    return main;
  }

  install({ pkgFamilyName, version }: InstalledApp): void {
    this.put({ pkgFamilyName, version });
    this.record("install", pkgFamilyName, version);
  }

  uninstall(pkgFamilyName: string | undefined): void {
    const app = this.find(pkgFamilyName);
    if (!app) return;
    if (strikes(this.faults, "failUninstalls")) {
      throw new DeviceError(OsError.RemoveFailed, "Simulated uninstall failure");
    }
    this.remove(pkgFamilyName);
    this.record("uninstall", app.pkgFamilyName, app.version);
  }

  /** The DM app cannot be replaced while it runs. */
  stageDmApp(file: PackageFile): void {
    this.stagedDmApp = file;
  }

  restartDmApp(): void {
    if (this.stagedDmApp) this.install(this.stagedDmApp);
    this.stagedDmApp = undefined;
  }

  /** Takes the Store's update, which raises the DM app's build number. */
  updateDmAppFromStore(): void {
    this.storeUpdate = "none";
    const app = this.find(this.dmApp);
    if (!app) return;
    const [major, minor, build] = app.version.split(".");
    this.install({ pkgFamilyName: app.pkgFamilyName, version: `${major}.${minor}.${Number(build) + 1}.0` });
  }

  stop(): void {
    this.stops++;
    this.wake?.();
  }

  private async takeTime(): Promise<void> {
    const { slowMs } = this.faults;
    if (!slowMs) return;

    const stops = this.stops;
    await new Promise<void>((resolve) => {
      // A longer delay overflows, and Node would fire it at once.
      const timer = setTimeout(resolve, Math.min(slowMs, 2 ** 31 - 1));
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    this.wake = undefined;
    if (this.stops !== stops) throw new Interrupted();
  }

  private resolve(needed: Dependency[], listed: PackageFile[], frameworks: Map<string, string>): void {
    const kept = [...frameworks].map(([pkgFamilyName, version]) => ({ pkgFamilyName, version }));
    const present = [...listed, ...this.apps, ...kept];
    for (const { name, minVersion } of needed) {
      // A package name holds no underscore, so the prefix cannot match another package.
      const met = present.some(
        (each) => each.pkgFamilyName.startsWith(`${name}_`) && compareVersions(each.version, minVersion) >= 0,
      );
      if (!met) throw new DeviceError(OsError.MissingDependency, `${name} ${minVersion} or later is missing`);
    }

    for (const { pkgFamilyName, version } of listed) {
      const old = frameworks.get(pkgFamilyName);
      if (!old || compareVersions(version, old) > 0) frameworks.set(pkgFamilyName, version);
    }
  }

  private record(action: HistoryEntry["action"], pkgFamilyName: string, version: string): void {
    if (this.history.push({ action, pkgFamilyName, version }) > HISTORY_LIMIT) this.history.shift();
  }
}

function packageOf(file: DownloadedFile): PackageFile {
  if (file.kind === "package") return file;
  if (file.kind === "bundle") throw new DeviceError(OsError.InvalidPackage, "A bundle cannot be installed");
  throw new DeviceError(OsError.OpenPackageFailed, "The file is not an app package");
}

import { strikes } from "../../faults.ts";
import type { CspTree } from "../csp/tree.ts";
import type { MdmFaults } from "../faults.ts";
import type { Hardware } from "../machine.ts";
import type { Element } from "../xml.ts";
import { type DownloadOptions, download } from "./download.ts";
import { DeploymentError, Hresult } from "./errors.ts";
import { InstalledPackages, type Scope } from "./installed.ts";
import type { Package } from "./package.ts";
import { checkSideloading, checkSigner } from "./trust.ts";

export interface DeploymentOptions extends DownloadOptions {
  now?: () => number;
}

export interface InstallOrder {
  scope: Scope;
  link: string;
  dependencies: string[];
  anyVersion: boolean;
}

/** An install or a removal that a command has begun. */
export interface Operation {
  /** That of the enrollment it belongs to. */
  tree: CspTree;
  /** How many more sessions see it in progress. */
  sessions: number;
  run(): Promise<void> | void;
  /** Gives the alert for the server. */
  ended(failure: DeploymentError | undefined): Element;
}

const FIRST_WITH_X64_EMULATION = 22000;

/** Windows' deployment service, which works between sessions, in the order of the commands. */
export class Deployment {
  readonly installed: InstalledPackages;
  #queue: Operation[] = [];

  constructor(
    private readonly options: DeploymentOptions,
    private readonly hardware: Hardware,
    private readonly faults: () => MdmFaults,
  ) {
    this.installed = new InstalledPackages(options.now ?? Date.now);
  }

  /** It is queued when the session is over, so that an Atomic can still take it back. */
  begin(operation: Operation) {
    operation.tree.effects.push({ run: () => void this.#queue.push(operation) });
  }

  async work(tree: CspTree): Promise<Element[]> {
    this.#queue = this.#queue.filter((operation) => operation.tree === tree);
    const alerts: Element[] = [];

    for (let [next] = this.#queue; next && next.sessions <= 0; [next] = this.#queue) {
      this.#queue.shift();
      const alert = next.ended(await failureOf(next));
      if (!strikes(this.faults(), "dropAppAlerts")) alerts.push(alert);
    }
    for (const operation of this.#queue) operation.sessions--;
    return alerts;
  }

  async install({ scope, link, dependencies, anyVersion }: InstallOrder, tree: CspTree) {
    const faults = this.faults();
    const build = Number(tree.get("./DevDetail/SwV")?.split(".")[2]);

    const file = await download(link, this.options, faults);
    const frameworks: Package[] = [];
    for (const each of dependencies) frameworks.push(await download(each, this.options, faults));

    checkSideloading(tree, build);
    for (const each of [file, ...frameworks]) checkSigner(tree, each);
    if (strikes(faults, "failInstalls")) {
      throw new DeploymentError(faults.errorCode ?? Hresult.InstallFailed, "Install failed.");
    }
    this.installed.install(file, frameworks, { scope, anyVersion, runs: this.#runs(build) });
  }

  remove(name: string, scopes: Scope[]) {
    if (strikes(this.faults(), "failUninstalls"))
      throw new DeploymentError(Hresult.RemoveFailed, "Removal failed.");
    this.installed.remove(name, scopes);
  }

  #runs(build: number): string[] {
    const { architecture } = this.hardware;
    const emulated = architecture === "arm64" && build >= FIRST_WITH_X64_EMULATION ? ["x64"] : [];
    return [architecture, ...emulated, "x86", "neutral"];
  }
}

async function failureOf(operation: Operation): Promise<DeploymentError | undefined> {
  try {
    await operation.run();
    return undefined;
  } catch (error) {
    if (error instanceof DeploymentError) return error;
    throw error;
  }
}

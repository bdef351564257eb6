import { generateKeyPair } from "node:crypto";
import { promisify } from "node:util";
import { type Client, holdSession, install, renew } from "./channel.ts";
import { Connection, type Network } from "./connection.ts";
import type { Auth } from "./credentials.ts";
import { BUILT_IN_CSPS } from "./csp/built-in.ts";
import type { Csp, CspHost } from "./csp/csp.ts";
import { noteUnlinked, providerUri } from "./csp/dmclient.ts";
import { CspTree } from "./csp/tree.ts";
import { type Applicant, type MdmCredentials, requestEnrollment } from "./enrollment.ts";
import { SoapFault } from "./errors.ts";
import type { MdmFaults } from "./faults.ts";
import { LinkedEnrollment, type LinkHost } from "./linked.ts";
import type { Hardware, LoginStatus } from "./machine.ts";
import type { Reason } from "./messages.ts";
import { type Stage, scheduleIn } from "./poll.ts";
import type { Account } from "./provisioning.ts";
import { E_FAIL, type Enrollment, renewalIsDue } from "./renewal.ts";
import type { CheckIn } from "./session.ts";
import type { KeyPair } from "./signing.ts";
import type { Element } from "./xml.ts";

export interface ManagementOptions extends Network {
  /** Only "certificate", the default, presents a TLS client certificate. */
  auth?: Auth;
  /** An RSA pair to use for every request, since making one is slow. */
  keyPair?: KeyPair;
  /** False for a device unknown to Entra, whose linked enrollment fails. By default it is registered. */
  entra?: boolean;
  /** More CSPs. A node defined here replaces a built-in one. */
  csps?: Csp[];
  /** The device's clock, for signing times and renewal. */
  now?: () => number;
}

/** The machine that the MDM client runs on. */
export interface ManagedMachine {
  hardware: Hardware;
  /** Those whose state is the machine's, not the enrollment's. */
  csps: Csp[];
  faults(): MdmFaults;
  user(): LoginStatus;
  reboot(): void;
  ran(execs: string[]): void;
  /** Does what a session left to do, even one that broke off. */
  afterSession(): Promise<void>;
  /** An enrollment has ended, or been replaced. */
  released(): void;
}

/** Windows' MDM client: its enrollments and its tree. The caller does one thing with it at a time. */
export class Management {
  tree: CspTree;
  enrollment: Enrollment | undefined;
  link: LinkedEnrollment | undefined;
  linkedError: unknown;
  /** The results of asynchronous work. They go in each first message until the server has answered one. */
  alerts: Element[] = [];

  readonly #options: ManagementOptions;
  readonly #machine: ManagedMachine;
  readonly #client: Client;

  constructor(options: ManagementOptions, machine: ManagedMachine) {
    this.#options = options;
    this.#machine = machine;
    this.tree = this.#newTree();
    this.#client = {
      network: options,
      auth: options.auth ?? "certificate",
      hardware: machine.hardware,
      now: options.now ?? Date.now,
      applicant: () => this.#applicant(),
      ran: machine.ran,
    };
  }

  /** The LocURI of the enrollment's DMClient node. */
  get provider(): string | undefined {
    return this.enrollment && providerUri(this.enrollment.account.providerId);
  }

  get schedule(): Stage[] | undefined {
    return this.provider ? scheduleIn(this.tree, this.provider) : undefined;
  }

  async enroll(discoveryUrl: string, credentials: MdmCredentials): Promise<void> {
    const connection = new Connection(this.#options);
    const issued = await requestEnrollment(connection, discoveryUrl, credentials, this.#applicant()).finally(
      () => connection.close(),
    );
    const { enrollment, tree } = install(issued, this.#machine.hardware, (account) =>
      this.#newTree(this.tree, account),
    );
    this.#begin(tree, enrollment);
  }

  /** A session of the enrollment, then one of the linked enrollment. */
  async sessions(reason: Reason): Promise<CheckIn> {
    const primary = await this.#session(reason).finally(() => this.#machine.afterSession());
    return this.link ? { ...primary, linked: await this.link.session(reason) } : primary;
  }

  async renew(): Promise<void> {
    await renew(this.#client, this.#current(), this.tree);
  }

  async renewIfDue(): Promise<void> {
    if (this.enrollment && renewalIsDue(this.enrollment, this.tree, this.#client.now())) await this.renew();
    await this.link?.renewIfDue();
  }

  async unenroll(): Promise<void> {
    await this.#session("unenroll").finally(() => this.#leave());
  }

  wipe() {
    this.#begin(this.#newTree());
  }

  currentLink(): LinkedEnrollment {
    if (!this.link) throw new Error(`Device ${this.#machine.hardware.deviceId} has no linked enrollment.`);
    return this.link;
  }

  #current(): Enrollment {
    if (!this.enrollment) throw new Error(`Device ${this.#machine.hardware.deviceId} is not enrolled.`);
    return this.enrollment;
  }

  #begin(tree: CspTree, enrollment?: Enrollment) {
    this.link = undefined;
    this.tree = tree;
    this.enrollment = enrollment;
    this.alerts = [];
    this.#machine.released();
  }

  #leave() {
    this.#unlink();
    this.#begin(this.#newTree(this.tree));
  }

  #newTree(previous?: CspTree, account?: Account): CspTree {
    const { hardware, faults, reboot } = this.#machine;
    const host: CspHost = {
      hardware,
      account,
      faults,
      reboot,
      // The session is over by then, so a failure shows only in the WSTEP status nodes.
      renew: () => this.renew().catch(() => undefined),
      unenroll: () => this.#leave(),
      link: { enroll: () => this.#enrollLink(), unenroll: () => this.#unlink() },
    };
    const csps = [...BUILT_IN_CSPS, ...this.#machine.csps, ...(this.#options.csps ?? [])];
    return new CspTree(
      csps.flatMap((csp) => csp(host)),
      previous,
    );
  }

  #applicant(): Applicant {
    const { hardware, user } = this.#machine;
    const name = this.tree.get("./DevDetail/Ext/Microsoft/DeviceName") ?? hardware.name;
    const build = this.tree.get("./DevDetail/SwV") ?? hardware.build;
    return {
      hardware: { ...hardware, name, build },
      userSignedIn: user() === "user",
      keys: async (modulusLength) =>
        this.#options.keyPair ?? promisify(generateKeyPair)("rsa", { modulusLength }),
    };
  }

  #session(reason: Reason): Promise<CheckIn> {
    const alerts = [...this.alerts];
    const target = {
      tree: this.tree,
      user: this.#machine.user(),
      faults: this.#machine.faults(),
      owned: (key: string) => this.link?.documents.owns(key) ?? false,
      alerts,
      alertsHeard: () => {
        this.alerts = this.alerts.filter((alert) => !alerts.includes(alert));
      },
    };
    return holdSession(this.#client, this.#current(), target, reason);
  }

  /** Gives 0, or the HRESULT of the failure. */
  async #enrollLink(): Promise<number> {
    if (this.link) return 0;

    const host: LinkHost = {
      tree: () => this.tree,
      faults: this.#machine.faults,
      user: this.#machine.user,
      ended: () => {
        this.#unlink();
        noteUnlinked(this.tree, this.#current().account.providerId);
      },
    };
    try {
      if (this.#options.entra === false)
        throw new Error("The device is not joined to or registered with Entra.");
      this.link = await LinkedEnrollment.make(this.#client, host, this.#current());
      this.linkedError = undefined;
      return 0;
    } catch (error) {
      this.linkedError = error;
      return error instanceof SoapFault ? error.code : E_FAIL;
    }
  }

  #unlink() {
    this.link?.documents.rollBack();
    this.link = undefined;
  }
}

import type { Trace, TraceOptions } from "../trace.ts";
import { Deployment, type DeploymentOptions } from "./apps/deployment.ts";
import type { MdmApp, Origin } from "./apps/installed.ts";
import { readPackage } from "./apps/package.ts";
import { bootFailureIn } from "./csp/application-control.ts";
import { collectorsIn, DiagnosticLog, type MdmCollector } from "./csp/diagnostic-log.ts";
import { modernAppManagement } from "./csp/modern-apps.ts";
import { instancePath } from "./declared/resources.ts";
import type { MdmCredentials } from "./enrollment.ts";
import type { MdmFaults } from "./faults.ts";
import { type Hardware, hardwareFrom, type LoginStatus } from "./machine.ts";
import { Management, type ManagementOptions } from "./management.ts";
import { Scheduler, type StartOptions } from "./scheduler.ts";
import type { CheckIn } from "./session.ts";

export interface MdmDeviceOptions
  extends Partial<Hardware>,
    ManagementOptions,
    TraceOptions,
    DeploymentOptions {
  user?: LoginStatus;
  faults?: MdmFaults;
}

/** A Windows machine with its built-in MDM client. */
export class MdmDevice {
  readonly id: string;
  faults: MdmFaults;
  reboots = 0;
  /** The LocURI of each Exec that ran. */
  execs: string[] = [];

  readonly #management: Management;
  readonly #scheduler: Scheduler;
  readonly #logs: DiagnosticLog;
  readonly #apps: Deployment;
  #user: LoginStatus;
  #everSignedIn: boolean;

  constructor(options: MdmDeviceOptions = {}) {
    const hardware = hardwareFrom(options);
    this.id = hardware.deviceId;
    this.faults = options.faults ?? {};
    this.#user = options.user ?? "user";
    this.#everSignedIn = this.#user !== "none";
    this.#logs = new DiagnosticLog(options, this.id);
    this.#apps = new Deployment(options, hardware, () => this.faults);

    this.#management = new Management(options, {
      hardware,
      csps: [this.#logs.csp, modernAppManagement(this.#apps)],
      faults: () => this.faults,
      user: () => this.#user,
      reboot: () => this.reboot(),
      ran: (execs) => this.execs.push(...execs),
      afterSession: () => this.#deploy(),
      released: () => this.#apps.installed.removeManaged(),
    });
    this.#scheduler = new Scheduler(this.#management);
  }

  get enrolled(): boolean {
    return this.#management.enrollment !== undefined;
  }

  /** PEM. */
  get certificate(): string | undefined {
    return this.#management.enrollment?.identity.certificate.toString();
  }

  get linked(): boolean {
    return this.#management.link !== undefined;
  }

  /** PEM. */
  get linkedCertificate(): string | undefined {
    return this.#management.link?.certificate;
  }

  /** Why the last linked enrollment failed. The server sees only an HRESULT. */
  get linkedError(): unknown {
    return this.#management.linkedError;
  }

  /** What a server did that would stop a real machine from booting. Only a wipe clears it. */
  get bootFailure(): string | undefined {
    return bootFailureIn(this.#management.tree);
  }

  get traceSize(): number {
    return this.#logs.traceSize;
  }

  set traceSize(bytes: number) {
    this.#logs.traceSize = bytes;
  }

  /** The last 100 recordings, oldest first, whether or not their files are still there. */
  get traces(): readonly Trace[] {
    return this.#logs.recorder.traces;
  }

  /** How many blocks of traces the server has read, repeats included. */
  get blocksRead(): number {
    return this.#logs.blocksRead;
  }

  /** A failure changes nothing. A success replaces any earlier enrollment. */
  enroll(discoveryUrl: string, credentials: MdmCredentials): Promise<void> {
    return this.#scheduler.inTurn(async () => {
      await this.#management.enroll(discoveryUrl, credentials);
      this.#scheduler.poll();
    });
  }

  /** One whole session, and then whatever its Execs set off. Then one of the linked enrollment. */
  checkIn(): Promise<CheckIn> {
    return this.#scheduler.inTurn(() => this.#management.sessions("poll"));
  }

  /** The session that a push notification starts. */
  wake(): Promise<CheckIn> {
    return this.#scheduler.inTurn(() => this.#management.sessions("push"));
  }

  renew(): Promise<void> {
    return this.#scheduler.inTurn(() => this.#management.renew());
  }

  /** The user disconnects. The enrollment goes even if the server cannot be told, which rejects. */
  unenroll(): Promise<void> {
    return this.#scheduler.inTurn(() => this.#management.unenroll());
  }

  checkInLinked(): Promise<CheckIn> {
    return this.#scheduler.inTurn(() => this.#management.currentLink().session("poll"));
  }

  renewLinked(): Promise<void> {
    return this.#scheduler.inTurn(() => this.#management.currentLink().renew());
  }

  /** Applies the managed declared documents again, as Windows does every four hours. */
  refreshDeclared() {
    this.#management.link?.documents.refresh("all");
  }

  /** Checks in now, and then by the poll schedule. A failed poll waits for the next one. */
  start(options: StartOptions = {}) {
    this.#scheduler.start(options);
  }

  /** Waits for any session under way. */
  stop(): Promise<void> {
    return this.#scheduler.stop();
  }

  reboot() {
    this.reboots++;
    this.#management.tree.boot();
    if (this.#user === "user") this.#apps.installed.registerProvisioned();
  }

  /** Windows is installed afresh on the same hardware. The server is not told. */
  wipe() {
    this.#management.wipe();
    this.#apps.installed.clear();
    this.#scheduler.follow();
  }

  signIn() {
    const first = !this.#everSignedIn;
    this.#user = "user";
    this.#everSignedIn = true;
    this.#apps.installed.registerProvisioned();

    const { provider } = this.#management;
    const wants = (name: string) => provider && this.get(`${provider}/Poll/${name}`) === "true";
    if (wants("PollOnLogin") || (first && wants("AllUsersPollOnFirstLogin"))) this.#scheduler.poll();
  }

  signOut() {
    this.#user = "none";
  }

  get(uri: string): string | undefined {
    return this.#management.tree.get(uri);
  }

  /** Someone at the machine changes a node, or makes one of this format. Access types do not bind them. */
  set(uri: string, value: string | number | boolean, format = "chr") {
    this.#management.tree.setLocally(uri, String(value), format);
    this.#scheduler.follow();
  }

  /** Someone at the machine clears a node and all beneath it. */
  remove(uri: string) {
    this.#management.tree.drop(uri);
  }

  /** A property of the MI instance with these key values, as a declared document set it. */
  instanceValue(className: string, keys: string[], name: string): string | undefined {
    return this.#management.tree.stored([...instancePath(className, keys), name]);
  }

  collectors(): MdmCollector[] {
    return collectorsIn(this.#management.tree);
  }

  /** Someone at the machine starts or stops a trace. */
  controlCollector(name: string, word: "START" | "STOP") {
    if (!this.collectors().some((collector) => collector.name === name)) {
      throw new Error(`Device ${this.id} has no collector ${name}.`);
    }
    this.#logs.control(this.#management.tree, name, word);
  }

  apps(): MdmApp[] {
    return this.#apps.installed.list();
  }

  /** The user installs a package file, over any version and whatever it needs. */
  async installApp(path: string, origin: Origin = "nonStore"): Promise<void> {
    this.#apps.installed.place(await readPackage(path), origin);
  }

  /** Someone at the machine removes an app for everyone. */
  removeApp(pkgFamilyName: string) {
    this.#apps.installed.erase(pkgFamilyName);
  }

  /** A running device opens a session to tell of the results. */
  async #deploy() {
    const alerts = await this.#apps.work(this.#management.tree);
    this.#management.alerts.push(...alerts);
    if (alerts.length > 0) this.#scheduler.poll();
  }
}

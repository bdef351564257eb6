import type { Json, JsonObject } from "@muster/model";
import type { ConnectDevice, DeviceListener, MethodReply } from "@muster/ports";
import type { Client } from "./client.ts";
import { DocumentsClient } from "./documents/client.ts";
import { downloadPackages } from "./downloads.ts";
import { Interrupted } from "./errors.ts";
import { type Faults, strikes } from "./faults.ts";
import { fileMethods, fileReply, type LooseReplies } from "./file-methods.ts";
import { Link } from "./link.ts";
import type { DeviceFile } from "./log-folder.ts";
import { type HistoryEntry, type InstalledApp, Machine, type MachineOptions } from "./machine.ts";
import { methods } from "./methods.ts";
import { RealClient } from "./real/client.ts";
import { localTime } from "./status.ts";
import type { Trace } from "./trace.ts";
import type { Collector } from "./tracing.ts";

export interface TwinDeviceOptions extends MachineOptions {
  connect: ConnectDevice;
  /** Default: "real". */
  behaviour?: "real" | "documents" | undefined;
  /** How the real client's replies to the file methods arrive. Default: "text". */
  looseReplies?: LooseReplies | undefined;
  /** The wait before the first attempt to reconnect. It doubles, up to a minute. Default: 1000. */
  reconnectMs?: number | undefined;
  /** Hears of failed reconnects, twin reads and reports. The device carries on. */
  onError?(error: unknown): void;
}

const LONGEST_RECONNECT_MS = 60_000;
const NOT_IMPLEMENTED = 501;
const defaultPackages = downloadPackages();

/** A Windows IoT machine that runs the Azure DM client. */
export class TwinDevice {
  private readonly machine: Machine;
  private client: Client | undefined;
  /** The end of the line of desired updates, which are handled one at a time. */
  private updates: Promise<unknown> | undefined;
  /** Updates and methods under way. Like the line, it is dropped when empty, to keep an idle device small. */
  private work: Set<Promise<unknown>> | undefined;
  private reconnectTimer: NodeJS.Timeout | undefined;

  constructor(private readonly options: TwinDeviceOptions) {
    this.machine = new Machine(options, defaultPackages);
  }

  get faults(): Faults {
    return this.machine.faults;
  }

  set faults(faults: Faults) {
    this.machine.faults = faults;
  }

  get traceSize(): number {
    return this.machine.traceSize;
  }

  set traceSize(bytes: number) {
    this.machine.traceSize = bytes;
  }

  /** The last 100 recordings, oldest first, whether or not their files are still there. */
  get traces(): readonly Trace[] {
    return this.machine.tracing.recorder.traces;
  }

  /** The names given to file methods that would have led a real client out of its folder. */
  get escapes(): readonly string[] {
    return this.machine.escapes;
  }

  /** The last 100 installs and uninstalls that the DM client made. */
  get history(): HistoryEntry[] {
    return this.machine.history;
  }

  /**
   * Starts a fresh client, in place of any that runs. Resolves once it has fetched the twin, and applies it
   * from there on. If it rejects the device stays offline; later breaks are mended by reconnecting.
   */
  start(): Promise<void> {
    return this.open(undefined);
  }

  /** Goes offline and abandons any install under way. Installed apps stay. */
  async stop(): Promise<void> {
    this.machine.stop();
    await this.disconnect();
  }

  /** Resolves when no update or method is being handled. */
  async idle(): Promise<void> {
    while (this.work) await Promise.all(this.work);
  }

  installed(): InstalledApp[] {
    return this.machine.apps.map(({ pkgFamilyName, version, startUp, store }) => ({
      pkgFamilyName,
      version,
      startUp,
      store,
    }));
  }

  /** The apps that the lifecycle method has started and not stopped. */
  running(): string[] {
    return this.machine.apps.filter((app) => app.running).map((app) => app.pkgFamilyName);
  }

  /** Someone at the machine installs an app. The client sees it when it next applies `apps`. */
  install(app: InstalledApp): void {
    this.machine.put(app);
  }

  /** Someone at the machine removes an app. */
  uninstall(pkgFamilyName: string): void {
    this.machine.remove(pkgFamilyName);
  }

  collectors(): Collector[] {
    return structuredClone(this.machine.tracing.collectors);
  }

  /** Someone at the machine, or a reboot, stops a collector. No file is written. */
  stopCollector(name: string): void {
    const collector = this.machine.tracing.find(name);
    if (!collector) throw new Error(`The device has no collector ${name}`);
    this.machine.tracing.setStarted(collector, false);
  }

  /** Oldest first. */
  files(): readonly DeviceFile[] {
    return this.machine.tracing.folder.files;
  }

  /** Someone at the machine leaves a file of `traceSize` bytes, under any name. */
  addFile(folder: string, fileName: string): Trace {
    const trace = this.machine.tracing.recorder.record(Infinity, []);
    this.machine.tracing.folder.write({ folder, fileName, trace });
    return trace;
  }

  removeFile(folder: string, fileName: string): void {
    this.machine.tracing.folder.remove(folder, fileName);
  }

  /** `failures` counts the failed reconnects before this one; a first connection has none to count. */
  private async open(failures: number | undefined): Promise<void> {
    const { connect, behaviour, onError } = this.options;
    let opened = false;
    let dropped = false;
    const closed = this.disconnect().catch((error) => onError?.(error));
    // Methods, not arrows: a compiler that keeps names adds some 250 bytes to each arrow of each device.
    const device = this;
    const listener: DeviceListener = {
      onDesired(patch) {
        device.onDesired(client, patch);
      },
      async onMethod(name, payload) {
        return device.onMethod(client, name, payload);
      },
      onClose() {
        dropped = true;
        if (opened) device.reconnect(client, 0);
      },
    };
    const connection = closed.then(() => connect(listener));
    const link = new Link(connection, this.machine, onError);
    const client: Client = new (behaviour === "documents" ? DocumentsClient : RealClient)(link, this.machine);
    this.client = client;

    try {
      await this.begin(client);
      if (dropped) throw new Error("The hub closed the connection while the twin was being fetched");
      opened = true;
    } catch (error) {
      // It was stopped or started again meanwhile.
      if (this.client !== client) return;
      if (failures === undefined) await this.disconnect();
      else this.reconnect(client, failures + 1);
      throw error;
    }
  }

  /** Apart from `open`, so that the listener's closures do not keep the fetched twin in memory. */
  private async begin(client: Client): Promise<void> {
    const fetched = client.link.fetchDesired();
    this.enqueue(client, async () => {
      const desired = await fetched.catch(() => undefined);
      if (!desired || client.link.closed) return;
      this.machine.restartDmApp();
      await client.applyTwin(desired);
    });
    await fetched;
  }

  private async disconnect(): Promise<void> {
    clearTimeout(this.reconnectTimer);
    this.reconnectTimer = undefined;
    const link = this.client?.link;
    this.client = undefined;
    await link?.close();
  }

  private reconnect(client: Client, failures: number): void {
    if (this.client !== client) return;
    const { reconnectMs = 1000, onError = () => {} } = this.options;
    this.disconnect().catch(onError);

    const delay = Math.min(reconnectMs * 2 ** Math.min(failures, 16), LONGEST_RECONNECT_MS);
    // The spread keeps a fleet that lost its hub from coming back all at once.
    const spread = 1 + Math.random() / 4;
    this.reconnectTimer = setTimeout(() => this.open(failures).catch(onError), delay * spread).unref();
  }

  private onDesired(client: Client, patch: JsonObject): void {
    if (client.link.closed || strikes(this.faults, "missPatches")) return;
    this.enqueue(client, () => client.applyPatch(patch));
  }

  private onMethod(client: Client, name: string, payload: Json): MethodReply | Promise<MethodReply> {
    const fileMethod = fileMethods.get(name);
    if (fileMethod) {
      const work = fileMethod(client, payload, (later) => this.track(client, later));
      this.track(client, Promise.allSettled([work]));
      return fileReply(client, work, this.options.looseReplies);
    }

    const method = methods.get(name);
    if (!method) return { status: NOT_IMPLEMENTED, payload: null };

    // Methods do not wait for updates, so their patches can fall among an update's.
    this.track(client, method(client, payload));
    return client.accepted({ time: localTime(), state: "pending" });
  }

  private enqueue(client: Client, update: () => Promise<void>): void {
    const turn = this.updates ?? Promise.resolve();
    this.updates = this.track(
      client,
      turn.then(() => (client.link.closed ? undefined : update())),
    );
  }

  private track(client: Client, task: Promise<unknown>): Promise<unknown> {
    const tracked: Promise<unknown> = task
      .catch((error) => {
        if (error instanceof Interrupted || client.link.closed) return;
        // The twin could not be read. The real client's host also answers that with a new connection.
        this.reconnect(client, 0);
        this.options.onError?.(error);
      })
      .finally(() => {
        if (this.updates === tracked) this.updates = undefined;
        this.work?.delete(tracked);
        if (this.work?.size === 0) this.work = undefined;
      });
    this.work ??= new Set();
    this.work.add(tracked);
    return tracked;
  }
}

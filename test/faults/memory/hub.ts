// The embedded hub's twin rules, events and links, over a map.
import { randomBytes } from "node:crypto";
import { DeviceId, type HubEvent, type JsonObject, type Twin, type TwinPatch } from "@muster/model";
import {
  type DeviceConnection,
  type DeviceListener,
  type Hub,
  HubError,
  type MethodCall,
  silentLog,
  type TwinWriteOptions,
} from "@muster/ports";
import { type Change, hubEventOf, timestampOf } from "../../../shared/embedded/src/hub/events.ts";
import { checkCall, Link } from "../../../shared/embedded/src/hub/link.ts";
import {
  checked,
  forDevice,
  forService,
  newRecord,
  nextRecord,
  patched,
  type TwinRecord,
  twinOf,
} from "../../../shared/embedded/src/hub/twin-record.ts";

const time = () => timestampOf(Date.now());

export class MemoryHub implements Hub {
  readonly #twins = new Map<string, TwinRecord>();
  readonly #links = new Map<string, Link>();
  #serial = 0;
  #watcher: ((change: Change) => void) | undefined;

  constructor(
    readonly raise: (event: HubEvent) => void,
    readonly writesPerSecond = Number.POSITIVE_INFINITY,
  ) {}

  async createDevice(id: string, tags: JsonObject = {}) {
    if (!DeviceId.safeParse(id).success) throw new HubError("invalid", `${id} is not a device id`);
    if (this.#twins.has(id)) throw new HubError("deviceExists", `There is already a device ${id}`);

    this.#twins.set(id, newRecord(randomBytes(32).toString("base64"), this.#nextEtag(), tags, time()));
    const twin = this.#twin(id);
    this.#tell("createDeviceIdentity", id, twin);
    return { twin, connectionString: await this.connectionString(id) };
  }

  async connectionString(id: string): Promise<string> {
    return `HostName=hub.test;DeviceId=${id};SharedAccessKey=${this.#record(id).key}`;
  }

  async deleteDevice(id: string): Promise<void> {
    const twin = this.#twin(id);
    this.#twins.delete(id);
    this.disconnect(id);
    this.#tell("deleteDeviceIdentity", id, twin);
  }

  async getTwin(id: string): Promise<Twin> {
    return this.#twin(id);
  }

  async patchTwin(id: string, patch: TwinPatch, { etag = "*" }: TwinWriteOptions = {}): Promise<Twin> {
    const tags = patch.tags === undefined ? undefined : checked("tags", patch.tags);
    const asked = patch.properties?.desired;
    const desired = asked === undefined ? undefined : checked("desired", asked);

    const record = nextRecord(this.#record(id));
    if (etag !== "*" && etag !== record.etag)
      throw new HubError("staleEtag", `The twin of ${id} has changed`);
    if (!tags && !desired) return this.#twin(id);

    record.etag = this.#nextEtag();
    if (tags) record.tags = patched(record.tags, "tags", tags, time());
    if (desired) record.desired = patched(record.desired, "desired", desired, time());
    this.#twins.set(id, record);

    const properties = desired && { desired: forService(desired, record.desired) };
    this.#tell("updateTwin", id, { version: record.version, tags, properties });
    if (desired) this.#links.get(id)?.sendDesired(forDevice(desired, record.desired));
    return this.#twin(id);
  }

  async twinVersions(ids: string[]): Promise<Map<string, number>> {
    return new Map(ids.filter((id) => this.#twins.has(id)).map((id) => [id, this.#record(id).version]));
  }

  async listTwins(cursor: string | undefined, limit: number) {
    const rest = [...this.#twins.keys()].filter((id) => id > (cursor ?? "")).sort();
    const ids = rest.slice(0, limit);
    return { twins: ids.map((id) => this.#twin(id)), next: rest.length > limit ? ids.at(-1) : undefined };
  }

  async invokeMethod(id: string, call: MethodCall) {
    checkCall(call);
    this.#record(id);
    const link = this.#links.get(id);
    if (!link) throw offline(id);
    return link.invoke(call);
  }

  async connect(id: string, listener: DeviceListener): Promise<DeviceConnection> {
    const link = new Link(id, this.#record(id).key, listener, silentLog);
    this.disconnect(id);
    link.state = "open";
    this.#links.set(id, link);
    this.#tellPresence("deviceConnected", id);

    const own = () => {
      if (link.state !== "open") throw offline(id);
      return this.#record(id);
    };
    return {
      async getTwin() {
        const { desired, reported } = own();
        return {
          desired: forDevice(desired.values, desired),
          reported: forDevice(reported.values, reported),
        };
      },
      report: async (patch) => this.#report(id, nextRecord(own()), checked("reported", patch)),
      close: async () => {
        if (link.state === "open") this.disconnect(id, "device");
      },
    };
  }

  /** Hears of each event as it happens, whatever becomes of it. */
  watch(hear: (change: Change) => void): void {
    this.#watcher = hear;
  }

  disconnect(id: string, by: "device" | "hub" = "hub"): void {
    const link = this.#links.get(id);
    if (!link) return;

    this.#links.delete(id);
    if (this.#twins.has(id)) this.#tellPresence("deviceDisconnected", id);
    link.end(by);
  }

  #report(id: string, record: TwinRecord, values: JsonObject): number {
    record.reported = patched(record.reported, "reported", values, time());
    this.#twins.set(id, record);

    const properties = { reported: forService(values, record.reported) };
    this.#tell("updateTwin", id, { version: record.version, properties });
    return record.reported.version;
  }

  #record(id: string): TwinRecord {
    const record = this.#twins.get(id);
    if (!record) throw new HubError("deviceNotFound", `There is no device ${id}`);
    return record;
  }

  #twin(id: string): Twin {
    return twinOf(id, this.#record(id), this.#links.has(id));
  }

  #nextEtag(): string {
    return `e${++this.#serial}`;
  }

  #tellPresence(opType: Change[0], id: string): void {
    this.#tell(opType, id, { sequenceNumber: (++this.#serial).toString(16).toUpperCase().padStart(64, "0") });
  }

  #tell(opType: Change[0], id: string, body: object): void {
    const change: Change = [opType, id, Date.now(), body];
    this.raise(hubEventOf(change));
    this.#watcher?.(change);
  }
}

const offline = (id: string) => new HubError("offline", `Device ${id} is not connected`);

import type { Json, JsonObject } from "@muster/model";
import type { MethodReply } from "@muster/ports";
import { type Client, desiredVersion } from "../client.ts";
import { DeviceError, deviceError } from "../errors.ts";
import { isObject, merge, textOf } from "../json.ts";
import type { Link } from "../link.ts";
import type { Machine } from "../machine.ts";
import { failedStatus, localTime } from "../status.ts";
import { applyApps, listApps } from "./apps.ts";
import { applyCollectors, listCollectors } from "./collectors.ts";

const WRONG_JSON_TYPE = 0xa0000000;
const COLLECTORS = "eventTracingCollectors";

/** The Windows IoT Azure DM client as its source reads, faults included. */
export class RealClient implements Client {
  readonly behaviour = "real";
  private lastVersion = -1;
  private apps: JsonObject | undefined;
  private collectors: JsonObject | undefined;
  private connectionString: string | undefined;
  private restartNeeded = false;

  constructor(
    readonly link: Link,
    readonly machine: Machine,
  ) {}

  accepted(status: JsonObject): MethodReply {
    return { status: 0, payload: { lastChange: status } };
  }

  async applyPatch(patch: JsonObject): Promise<void> {
    // The version is not noted either, so the next patch looks like a gap.
    if (!isObject(patch.windows)) return;

    const version = desiredVersion(patch);
    if (version <= this.lastVersion) return;
    await this.applyTwin(version === this.lastVersion + 1 ? patch : await this.link.fetchDesired());
  }

  async applyTwin(desired: JsonObject): Promise<void> {
    this.lastVersion = desiredVersion(desired);
    const { windows } = desired;
    if (!isObject(windows)) return;

    if (isObject(windows.externalStorage)) {
      const { connectionString } = windows.externalStorage;
      // The client throws here, before it has reported anything.
      if (connectionString === undefined || (connectionString && typeof connectionString === "object"))
        return;
      this.connectionString = textOf(connectionString);
    }

    for (const [name, value] of Object.entries(windows)) {
      if (this.restartNeeded || this.link.closed) return;
      if (name === "apps") await this.runSection(name, value, () => this.applyApps(value));
      if (name === COLLECTORS) await this.runSection(name, value, () => this.applyCollectors(value));
      if (name === "externalStorage") await this.runSection(name, value, () => this.echoStorage(value));
    }
  }

  async reportAll(): Promise<void> {
    let apps: Json = null;
    await this.runSection("externalStorage", null, async () => {});
    await this.runSection("apps", null, async () => {
      if (!this.apps) return;
      // Each entry ends up under its key twice.
      const entries = listApps(this.machine, this.apps).map(([key, entry]) => [key, { [key]: entry }]);
      apps = Object.fromEntries(entries);
      await this.link.report({ apps: "refreshing" });
    });

    const all: JsonObject = { externalStorage: { connectionString: this.connectionString ?? null }, apps };
    if (this.collectors) {
      await this.runSection(COLLECTORS, null, async () => {});
      all[COLLECTORS] = listCollectors(this.machine, this.collectors);
    }
    await this.link.report(all);
  }

  private async runSection(name: string, desired: Json, work: () => Promise<void>): Promise<void> {
    const time = localTime();
    await this.link.reportStatus(name, { time, state: "pending" });
    if (desired === "refreshing" || this.link.closed) return;

    try {
      await work();
      await this.link.reportStatus(name, { time, state: "completed" });
    } catch (error) {
      await this.link.reportStatus(name, failedStatus(time, deviceError(error)));
    }
  }

  private async applyApps(value: Json): Promise<void> {
    // Nulls are ignored, that of the whole section too: a deleted entry is still enforced.
    if (isObject(value)) this.apps = merge(this.apps, value, "ignore");
    else if (value !== null) throw new DeviceError(WRONG_JSON_TYPE, "apps is not an object");
    if (!this.apps) return;

    const { entries, restartNeeded } = await applyApps(this.machine, this.apps, this.connectionString);
    this.restartNeeded = restartNeeded;
    await this.link.report({ apps: "refreshing" });
    for (const [key, entry] of entries) await this.link.report({ apps: { [key]: entry } });
  }

  private async applyCollectors(value: Json): Promise<void> {
    if (isObject(value)) this.collectors = merge(this.collectors, value, "ignore");
    else if (value !== null) throw new DeviceError(WRONG_JSON_TYPE, `${COLLECTORS} is not an object`);
    if (!this.collectors) return;

    applyCollectors(this.machine, this.collectors);
    const listed = listCollectors(this.machine, this.collectors);
    await this.link.report({ [COLLECTORS]: "refreshing" });
    await this.link.report({ [COLLECTORS]: listed });
  }

  private async echoStorage(value: Json): Promise<void> {
    if (!isObject(value)) throw new DeviceError(WRONG_JSON_TYPE, "externalStorage is not an object");
    await this.link.report({ externalStorage: { connectionString: this.connectionString ?? null } });
  }
}

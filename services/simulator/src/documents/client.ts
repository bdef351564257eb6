import type { JsonObject } from "@muster/model";
import type { MethodReply } from "@muster/ports";
import { type Client, desiredVersion } from "../client.ts";
import type { DeviceError } from "../errors.ts";
import { isObject, merge, textOf } from "../json.ts";
import type { Link } from "../link.ts";
import type { Machine } from "../machine.ts";
import { applyApps, listApps } from "./apps.ts";
import { applyCollectors, listCollectors } from "./collectors.ts";

const COLLECTORS = "eventTracingCollectors";

/** A client written from the DM client's documents alone. */
export class DocumentsClient implements Client {
  readonly behaviour = "documents";
  private desired: JsonObject = {};

  constructor(
    readonly link: Link,
    readonly machine: Machine,
  ) {}

  accepted(status: JsonObject): MethodReply {
    return { status: 200, payload: { status } };
  }

  async applyPatch(patch: JsonObject): Promise<void> {
    const ahead = desiredVersion(patch) - desiredVersion(this.desired);
    if (ahead <= 0) return;
    if (ahead > 1) return this.applyTwin(await this.link.fetchDesired());

    const { windows } = patch;
    const touches = (name: string) => (isObject(windows) ? name in windows : windows !== undefined);
    await this.apply(merge(this.desired, patch, "delete"), touches);
  }

  applyTwin(desired: JsonObject): Promise<void> {
    return this.apply(desired, () => true);
  }

  async reportAll(): Promise<void> {
    await this.reportApps();
    if (this.section(COLLECTORS)) await this.reportCollectors();
  }

  private async apply(desired: JsonObject, touches: (section: string) => boolean): Promise<void> {
    const had = ["apps", COLLECTORS].filter((name) => this.section(name));
    this.desired = desired;
    const due = (name: string) => touches(name) && (this.section(name) !== undefined || had.includes(name));

    if (due("apps")) {
      const connectionString = textOf(this.section("externalStorage")?.connectionString);
      await this.reportApps(await applyApps(this.machine, this.section("apps") ?? {}, connectionString));
    }
    if (due(COLLECTORS)) {
      applyCollectors(this.machine, this.section(COLLECTORS) ?? {});
      await this.reportCollectors();
    }
  }

  private section(name: string): JsonObject | undefined {
    const section = isObject(this.desired.windows) ? this.desired.windows[name] : undefined;
    return isObject(section) ? section : undefined;
  }

  /** The documents report the section under another name than it is desired. */
  private async reportCollectors(): Promise<void> {
    const eventTracingLogs = listCollectors(this.machine, this.section(COLLECTORS) ?? {});
    await this.link.report({ eventTracingLogs: "refreshing" });
    await this.link.report({ eventTracingLogs });
  }

  private async reportApps(errors?: Map<string, DeviceError>): Promise<void> {
    await this.link.report({ apps: "refreshing" });
    await this.link.report({ apps: listApps(this.machine, this.section("apps") ?? {}, errors) });
  }
}

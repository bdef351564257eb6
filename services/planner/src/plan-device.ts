import { pendingItems } from "@muster/apps";
import { planSettings } from "@muster/dmclient";
import {
  type FleetPorts,
  finished,
  isLive,
  type Matcher,
  matcherInForce,
  memo,
  needsReporter,
  type ProfileReader,
  policyDomains,
  readManifest,
  type StoredDevice,
  updateDevice,
} from "@muster/fleet";
import { type DeviceQueue, type DeviceRecord, type Item, type Manifest, sameJson } from "@muster/model";
import { ConflictError } from "@muster/ports";
import { pendingCollectors } from "@muster/tracing";
import { hidesCollectors } from "@muster/twin";

/** Gives a device the profiles that target it now. `least` is the manifest revision that must be in force. */
export type PlanDevice = (stored: StoredDevice, least: number) => Promise<StoredDevice>;

export function devicePlanner(ports: FleetPorts, profiles: ProfileReader): PlanDevice {
  const manifestNow = sharedRead(async () => (await readManifest(ports.store)).manifest);
  const matchers = memo<Matcher>(2);
  const matcherFor = (manifest: Manifest) =>
    matchers(String(manifest.revision), () => matcherInForce(manifest, profiles));

  return (stored, least) =>
    updateDevice(ports, stored, async (record) => {
      const asked = record.work.plan !== undefined;
      if (!isLive(record) || (!asked && record.plan.manifest >= least)) return undefined;

      // Read after the record. Otherwise a fan-out could pass before its tags changed, and this use an older manifest.
      const manifest = await manifestNow();
      if (manifest.revision < Math.max(least, record.plan.manifest)) {
        throw new ConflictError(`manifest revision ${manifest.revision} is not the latest`);
      }

      const matched = (await matcherFor(manifest))(record);
      const apps = pendingItems(record, record.items, await profiles.wishes(matched));
      const moved = !sameJson(matched, record.plan.profiles);
      const changed = moved || !sameJson(apps.map(wantOf), record.items.filter(isApp).map(wantOf));

      const tracing = await profiles.collectors(matched);
      const collectors = record.mdm ? undefined : pendingCollectors(record, tracing);
      const retraced =
        collectors !== undefined &&
        !sameJson(collectors.map(wantOf), record.items.filter(isCollector).map(wantOf));

      const plan = {
        manifest: manifest.revision,
        generation: record.plan.generation + Number(changed || retraced),
        profiles: matched,
      };
      const wakes = changed || (asked && concernsApps(record));
      const items = wakes ? [...apps, ...record.items.filter((item) => !isApp(item))] : record.items;
      const planned = finished({ ...record, plan, items }, "plan");
      const wake: DeviceQueue[] = wakes ? ["apps"] : [];

      if (collectors && (asked || moved || retraced)) {
        const others = items.filter((item) => !isCollector(item));
        return { record: { ...planned, items: [...others, ...collectors] }, wake: [...wake, "logs"] };
      }
      // The logs worker stands back while a device waits for the planner.
      if (asked && record.work.logs !== undefined) wake.push("logs");
      if (!record.mdm) return { record: planned, wake };

      if (tracing.collectors.length > 0 && hidesCollectors(record.twin)) wake.push("refresh");

      const tended = planSettings(planned, await profiles.dmClient(matched), ports.now());
      const next = policyDomains.plan(tended, await profiles.policies(tended), ports.now());
      if (moved || tended !== planned) wake.push("mdm");
      if (next !== tended) wake.push("policy");
      if (next !== planned && needsReporter(next)) wake.push("results");
      return { record: next, wake };
    });
}

const wantOf = ({ want }: { want: string }): string => want;

const isApp = ({ kind }: Item): boolean => kind === "app";

const isCollector = ({ kind }: Item): boolean => kind === "collector";

function concernsApps({ items, apps, work, plan }: DeviceRecord): boolean {
  return items.filter(isApp).length + apps.owned.length + plan.profiles.length > 0 || work.apps !== undefined;
}

/** Callers of one turn of the event loop share one read, which starts after all of them have asked. */
function sharedRead<T>(read: () => Promise<T>): () => Promise<T> {
  let next: Promise<T> | undefined;
  return () => {
    next ??= new Promise((resolve) => setImmediate(resolve)).then(() => {
      next = undefined;
      return read();
    });
    return next;
  };
}

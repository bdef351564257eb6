import { pendingItems } from "@muster/apps";
import { planSettings } from "@muster/dmclient";
import {
  type Assigner,
  assignerInForce,
  type FleetPorts,
  finished,
  isLive,
  memo,
  needsReporter,
  type ProfileReader,
  policyDomains,
  readManifest,
  type StoredDevice,
  type Update,
  updateDevice,
} from "@muster/fleet";
import { type DeviceQueue, type DeviceRecord, type Item, type Manifest, sameJson } from "@muster/model";
import { ConflictError } from "@muster/ports";
import { noteChanges } from "@muster/rollouts";
import { pendingCollectors } from "@muster/tracing";
import { hidesCollectors } from "@muster/twin";

/** Gives a device the profiles that target it now. `least` is the manifest revision that must be in force. */
export type PlanDevice = (stored: StoredDevice, least: number) => Promise<StoredDevice>;

export function devicePlanner(ports: FleetPorts, profiles: ProfileReader): PlanDevice {
  const manifestNow = sharedRead(async () => (await readManifest(ports.store)).manifest);
  const assigners = memo<Assigner>(2);
  const assignerFor = (manifest: Manifest) =>
    assigners(String(manifest.revision), () => assignerInForce(manifest, profiles));

  return (stored, least) =>
    updateDevice(ports, stored, async (record) => {
      const asked = record.work.plan !== undefined;
      if (!isLive(record) || (!asked && record.plan.manifest >= least)) return undefined;

      // Read after the record. Otherwise a fan-out could pass before its tags changed, and this use an older manifest.
      const manifest = await manifestNow();
      if (manifest.revision < Math.max(least, record.plan.manifest)) {
        throw new ConflictError(`manifest revision ${manifest.revision} is not the latest`);
      }

      const assigned = (await assignerFor(manifest))(record, ports.now());
      const moved = !sameJson(assigned.profiles, record.plan.profiles);
      const plan = {
        manifest: manifest.revision,
        generation: record.plan.generation + Number(moved),
        ...assigned,
      };

      const planned = finished({ ...record, plan }, "plan");
      const why = { asked, moved };
      const update = await (record.mdm
        ? planMdm(planned, why, profiles, ports.now())
        : planTwin(planned, why, profiles));
      return { ...update, record: withChangesNoted(record, update.record) };
    });
}

function withChangesNoted(before: DeviceRecord, after: DeviceRecord): DeviceRecord {
  const admissions = after.plan.admissions?.map((admission) =>
    admission.changed ? admission : noteChanges(admission, before, after.items),
  );
  return admissions ? { ...after, plan: { ...after.plan, admissions } } : after;
}

/** `asked`: the device was sent to the planner. `moved`: its profiles have changed. */
interface Why {
  asked: boolean;
  moved: boolean;
}

async function planTwin(
  record: DeviceRecord,
  { asked, moved }: Why,
  profiles: ProfileReader,
): Promise<Update> {
  const { plan } = record;
  const wishes = await profiles.wishes(plan.profiles);
  const apps = pendingItems(record, record.items, wishes);
  const collectors = pendingCollectors(record, await profiles.collectors(plan.profiles));
  const oldApps = record.items.filter(isApp);
  const oldCollectors = record.items.filter(isCollector);
  const newApps = !sameWants(apps, oldApps);
  const newCollectors = !sameWants(collectors ?? [], oldCollectors);

  // The workers stand back while a device waits for the planner, so one with work due is woken again.
  const collectorsOnly = collectors && apps.length === 0 && !wishes.inventory && !hasApps(record);
  const concerned = hasApps(record) || plan.profiles.length > 0;
  const forApps = !collectorsOnly && (moved || newApps || (asked && concerned));
  const forLogs = collectors ? asked || moved || newCollectors : asked && record.work.logs !== undefined;
  const wake: DeviceQueue[] = [];
  if (forApps) wake.push("apps");
  if (forLogs) wake.push("logs");

  const items = [
    ...(forApps ? apps : oldApps),
    ...record.items.filter((item) => !isApp(item) && !isCollector(item)),
    ...(forLogs ? (collectors ?? []) : oldCollectors),
  ];
  const generation = plan.generation + Number(!moved && (newApps || newCollectors));
  return { record: { ...record, plan: { ...plan, generation }, items }, wake };
}

async function planMdm(
  record: DeviceRecord,
  { moved }: Why,
  profiles: ProfileReader,
  now: number,
): Promise<Update> {
  const { collectors } = await profiles.collectors(record.plan.profiles);
  const tended = planSettings(record, await profiles.dmClient(record.plan.profiles), now);
  const next = policyDomains.plan(tended, await profiles.policies(tended), now);

  const wake: DeviceQueue[] = [];
  if (collectors.length > 0 && hidesCollectors(record.twin)) wake.push("refresh");
  if (moved || tended !== record) wake.push("mdm");
  if (next !== tended) wake.push("policy");
  if (needsReporter(next)) wake.push("results");
  return { record: next, wake };
}

const sameWants = (a: Item[], b: Item[]): boolean => sameJson(a.map(wantOf), b.map(wantOf));

const wantOf = ({ want }: { want: string }): string => want;

const isApp = ({ kind }: Item): boolean => kind === "app";

const isCollector = ({ kind }: Item): boolean => kind === "collector";

function hasApps({ items, apps, work }: DeviceRecord): boolean {
  return items.some(isApp) || apps.owned.length > 0 || work.apps !== undefined;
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

import type { RetryPolicy } from "@muster/apps";
import { type DeviceQueue, type DeviceRecord, isJsonObject, type JsonObject, sameJson } from "@muster/model";
import {
  claimCollectors,
  collectorsPatch,
  decideCollectors,
  desiredSize,
  openSyncs,
  wroteCollectors,
} from "@muster/tracing";
import { TwinLimits, twinSize } from "@muster/twin";
import { resting, type TwinStep, type TwinWrite } from "./converge-twin.ts";
import type { FleetPorts } from "./device-updates.ts";
import type { ProfileReader } from "./profile-reader.ts";

type Decider = Pick<FleetPorts, "now"> & { profiles: ProfileReader };

/** What to do next about a device's collectors. */
export async function collectorStep(
  worker: Decider,
  before: DeviceRecord,
  policy: RetryPolicy,
): Promise<TwinStep> {
  // No DM client reads an MDM device's twin. The gateway carries out its collectors.
  if (before.channel !== "twin") return resting(before, "logs");

  const wishes = await worker.profiles.collectors(before.plan.profiles);
  const { ledger, write, ...decision } = decideCollectors(before, wishes, { policy, now: worker.now() });
  if (decision.needsRead) return { kind: "read" };

  const items = [...before.items.filter(({ kind }) => kind !== "collector"), ...decision.items];
  const record = { ...before, items, jobs: decision.jobs };

  const wake: DeviceQueue[] = [];
  if (ledger.holds.length > 0 && !sameJson(ledger.holds, before.collectors?.holds)) wake.push("logfiles");
  // The app worker ends a sync, when no item is pending any more.
  if (openSyncs(record).length > 0 && !sameJson(items, before.items)) wake.push("apps");

  const { etag } = record.twin;
  if (!write || etag === undefined) {
    const idle = ledger.owned.length + ledger.tracks.length + ledger.holds.length === 0;
    return resting({ ...record, collectors: idle ? undefined : ledger }, "logs", decision.wakeAt, wake);
  }

  return {
    kind: "write",
    update: { record: { ...record, collectors: claimCollectors(ledger, write, etag) }, wake },
    etag,
    desired: collectorsPatch(write, record.twin),
    wrote: (current) => ({
      ...current,
      collectors: wroteCollectors(current.collectors ?? ledger, write, worker.now()),
    }),
  };
}

/** The app worker's write, carrying the collectors' too if one is due. The logs worker follows it up. */
export async function withCollectors(
  worker: Decider,
  apps: TwinWrite,
  policy: RetryPolicy,
): Promise<TwinWrite> {
  const { record } = apps.update;
  if ((record.work.logs ?? Infinity) > worker.now()) return apps;

  const rider = await collectorStep(worker, record, policy);
  if (rider.kind !== "write" || !rider.desired) return apps;

  // Each was fitted to the twin without the other.
  const desired = { windows: { ...sectionsOf(rider.desired), ...sectionsOf(apps.desired) } };
  if (desiredSize(record.twin) + twinSize(desired) > TwinLimits.propertiesBytes) return apps;

  return {
    ...apps,
    update: { record: rider.update.record, wake: [...apps.update.wake, ...rider.update.wake] },
    desired,
    wrote: (current, version) => rider.wrote(apps.wrote(current, version), version),
  };
}

const sectionsOf = (desired: JsonObject | undefined): JsonObject =>
  isJsonObject(desired?.windows) ? desired.windows : {};

import { defaultRetryPolicy, type RetryPolicy } from "@muster/apps";
import {
  convergeTwin,
  type FleetPorts,
  finished,
  needsReporter,
  type ProfileReader,
  type StoredDevice,
  type TwinStep,
} from "@muster/fleet";
import { type DeviceQueue, type DeviceRecord, sameJson } from "@muster/model";
import type { Outcome, Ports } from "@muster/ports";
import {
  claimCollectors,
  collectorsPatch,
  decideCollectors,
  openSyncs,
  wroteCollectors,
} from "@muster/tracing";

export type CollectorPolicy = RetryPolicy;

type Worker = FleetPorts & Pick<Ports, "hub"> & { profiles: ProfileReader };

/** Brings a twin device's collectors to what its profiles and log jobs want, as far as that goes for now. */
export function convergeCollectors(
  worker: Worker,
  stored: StoredDevice,
  policy: CollectorPolicy = defaultRetryPolicy,
): Promise<StoredDevice | Outcome> {
  return convergeTwin(worker, "logs", stored, (record) => decide(worker, record, policy));
}

async function decide(worker: Worker, before: DeviceRecord, policy: CollectorPolicy): Promise<TwinStep> {
  // No DM client reads an MDM device's twin. The gateway carries out its collectors.
  if (before.channel !== "twin") return rest(before, [], undefined);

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
    return rest({ ...record, collectors: idle ? undefined : ledger }, wake, decision.wakeAt);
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

function rest(before: DeviceRecord, wake: DeviceQueue[], wakeAt: number | undefined): TwinStep {
  const record = finished(before, "logs", wakeAt);
  return { kind: "rest", update: { record, wake: needsReporter(record) ? [...wake, "results"] : wake } };
}

import {
  afterWrite,
  beforeWrite,
  decideApps,
  desiredPatch,
  filesToCheck,
  type RetryPolicy,
  surveyApps,
} from "@muster/apps";
import {
  convergeTwin,
  type FileLookup,
  type FleetPorts,
  type ProfileReader,
  resting,
  type StoredDevice,
  type TwinStep,
  type TwinWrite,
  withCollectors,
} from "@muster/fleet";
import type { DeviceRecord } from "@muster/model";
import type { Outcome, Ports } from "@muster/ports";
import type { Credential } from "./credentials.ts";
import { asksForSync, followSyncs, syncExpiry } from "./sync-jobs.ts";

export interface Worker extends FleetPorts, Pick<Ports, "hub" | "packages"> {
  profiles: ProfileReader;
  files: FileLookup;
  credential(deviceId: string): Promise<Credential>;
  policy: RetryPolicy;
}

/** Brings a device's apps to their desired state, as far as that goes for now. */
export function converge(worker: Worker, stored: StoredDevice): Promise<StoredDevice | Outcome> {
  return convergeTwin(worker, "apps", stored, (record) => decide(worker, record));
}

async function decide(worker: Worker, before: DeviceRecord): Promise<TwinStep> {
  // No DM client reads an MDM device's twin. The gateway carries out its apps.
  if (before.channel === "mdm")
    return resting({ ...before, apps: { owned: [], tracks: [], awaitsReport: false } }, "apps");

  const { profiles, packages, policy } = worker;
  const survey = surveyApps(before, await profiles.wishes(before.plan.profiles), packages.endpoint);
  const files = await worker.files(filesToCheck(survey));

  const now = worker.now();
  const decision = decideApps(survey, { files, policy, now, sync: asksForSync(before.jobs) });
  const { etag, version } = before.twin;
  if (decision.needsRead) return { kind: "read" };

  const { ledger, write } = decision;
  const items = [...decision.items, ...before.items.filter(({ kind }) => kind !== "app")];
  const jobs = followSyncs(decision.jobs, items, version, now);
  const record = { ...before, apps: ledger, items, jobs };

  if (!write || etag === undefined) {
    const wakeAt = Math.min(decision.wakeAt ?? Infinity, syncExpiry(jobs) ?? Infinity);
    return resting(record, "apps", wakeAt === Infinity ? undefined : wakeAt);
  }

  const credential = write.credential ? await worker.credential(record.id) : undefined;
  const storage = credential?.owned;
  const step: TwinWrite = {
    kind: "write",
    update: { record: { ...record, apps: beforeWrite(ledger, write, etag, storage) }, wake: [] },
    etag,
    desired: desiredPatch(write, record.twin, credential?.connectionString),
    wrote: (current, written) => ({
      ...current,
      apps: afterWrite(current.apps, write, { version: written, storage, now: worker.now() }),
    }),
  };
  return withCollectors(worker, step, policy);
}

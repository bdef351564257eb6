import {
  type DeviceRecord,
  type Enrollment,
  FactName,
  type Facts,
  failOpenJobs,
  type JsonObject,
  type MdmState,
} from "@muster/model";
import { emptyMirror, mergePatch } from "@muster/twin";
import { isLive, type Update } from "./device-updates.ts";

export type MdmRecord = DeviceRecord & { mdm: MdmState };

/** A live MDM device whose enrollment has not ended. Only such a device's credentials are accepted. */
export const isEnrolled = (
  record: DeviceRecord | undefined,
): record is MdmRecord & { deletedAt: undefined } =>
  isLive(record) && record.mdm !== undefined && record.mdm.enrollment.ended === undefined;

export interface NewEnrollment {
  deviceId: string;
  enrollment: Enrollment;
  facts: Facts;
  tags: JsonObject;
}

/**
 * The record of a device that has just enrolled. Of an earlier enrollment only the twin stays, so
 * everything is sent again. The caller has checked that `before` may be replaced.
 */
export function enrolled(
  before: DeviceRecord | undefined,
  { deviceId, enrollment, facts, tags }: NewEnrollment,
  now: number,
): Update {
  const kept = isLive(before) ? before : undefined;
  const twin = kept?.twin ?? emptyMirror;
  const writesTwin = !kept || kept.mdm?.unwrittenTags !== undefined || Object.keys(tags).length > 0;

  const record: DeviceRecord = {
    id: deviceId,
    channel: "mdm",
    revision: 0,
    createdAt: kept?.createdAt ?? now,
    strayTwin: before?.strayTwin,
    adoptedVersion: kept?.adoptedVersion ?? 0,
    twin: { ...twin, tags: mergePatch(twin.tags, tags) },
    behind: kept?.behind,
    mdm: {
      enrollment,
      facts,
      unwrittenTags: writesTwin ? mergePatch(kept?.mdm?.unwrittenTags, tags) : undefined,
    },
    plan: {
      manifest: 0,
      generation: (kept?.plan.generation ?? 0) + 1,
      profiles: [],
      admissions: kept?.plan.admissions,
    },
    apps: { owned: [], tracks: [], awaitsReport: false },
    items: [],
    jobs: failOpenJobs(before?.jobs ?? [], "the device enrolled again", now),
    work: {},
  };
  return { record, wake: writesTwin || record.behind ? ["refresh", "plan", "results"] : ["plan", "results"] };
}

/** The device stays listed, with no profiles, and nothing that it presents is accepted any more. */
export function unenrolled(record: MdmRecord, by: "device" | "operator", now: number): Update {
  const { enrollment, facts, unwrittenTags, reenrollUntil } = record.mdm;
  return {
    record: {
      ...record,
      // The outbox, the sessions, the linked enrollment and every policy domain's state go.
      mdm: { enrollment: { ...enrollment, ended: { at: now, by } }, facts, unwrittenTags, reenrollUntil },
      plan: { ...record.plan, generation: record.plan.generation + 1, profiles: [] },
      apps: { owned: [], tracks: [], awaitsReport: false },
      items: [],
      jobs: failOpenJobs(record.jobs, "the device was unenrolled", now),
    },
    wake: ["results"],
  };
}

/** Whether new facts could change which profiles target the device. Targets see only the day of a check-in. */
export function factsNeedPlan(before: Facts, after: Facts): boolean {
  const seen = (facts: Facts, name: FactName) =>
    name === "lastCheckIn" ? facts.lastCheckIn?.slice(0, 10) : facts[name];
  return (
    before.editionId !== after.editionId ||
    FactName.options.some((name) => seen(before, name) !== seen(after, name))
  );
}

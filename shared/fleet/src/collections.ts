import type {
  Authorities,
  CatalogPointer,
  ComplianceSample,
  DeviceRecord,
  DryRun,
  EnrollmentToken,
  FanOut,
  GateProgress,
  HistoryEntry,
  JobDocument,
  LogFile,
  Manifest,
  ParkedEvent,
  PendingReenrollment,
  Profile,
  StoredFile,
} from "@muster/model";
import type { Collection, IndexEntry } from "@muster/ports";
import { standingOf } from "@muster/rollouts";
import { apiTokens } from "./api-tokens.ts";
import { auditLog } from "./audit-log.ts";
import { type Cause, causesOf } from "./causes.ts";
import { stateOf, stateOfItems } from "./device-state.ts";
import { eventCursors, eventSegments } from "./event-segments.ts";
import { searchTerms } from "./search-terms.ts";
import { Term, tagTerms } from "./terms.ts";
import { webhooks } from "./webhooks.ts";

const DAY_MS = 86_400_000;

export const Retention = {
  endedJobMs: 30 * DAY_MS,
  /** Longer than the change stream keeps events, so that a replayed event cannot bring the device back. */
  deletedDeviceMs: 8 * DAY_MS,
  parkedEventMs: 14 * DAY_MS,
  dryRunMs: DAY_MS,
  gateMs: DAY_MS,
  expiredTokenMs: 30 * DAY_MS,
} as const;

function collection<T>(name: string, index: (value: T) => IndexEntry = () => ({})): Collection<T> {
  return { name, format: 1, index };
}

export const devices = collection<DeviceRecord>("devices", (record) => {
  const times = Object.values(record.work).filter((time) => time !== undefined);
  const dueAt = times.length > 0 ? Math.max(Math.min(...times), record.swept?.notBefore ?? 0) : undefined;
  if (record.deletedAt !== undefined)
    return { dueAt, expiresAt: record.deletedAt + Retention.deletedDeviceMs };

  const state = Term.state(stateOf(record));
  const names = record.plan.profiles.map(({ name }) => name);
  const stateIn = (name: string) =>
    stateOfItems(record.items.filter(({ profiles }) => profiles.includes(name)));
  const { hwDevId, certificates = [], ended } = record.mdm?.enrollment ?? {};
  const authority = ended ? [] : certificates.slice(-1).map(({ authority: id }) => Term.authority(id));
  const hardware = hwDevId && !ended ? [Term.hardware(hwDevId)] : [];
  const admissions = ended ? [] : (record.plan.admissions?.filter(({ away }) => !away) ?? []);
  const judged = admissions.map((admission) => ({ admission, standing: standingOf(record, admission) }));
  const standings = judged.map(({ admission, standing }) => Term.standing(admission, standing));
  const failing = judged.filter(({ standing }) => standing === "failed");
  // The gate looks for pending MDM devices that have fallen silent.
  const atWork = record.mdm ? standings.filter((standing) => standing.endsWith(":pending")) : [];
  const causes = causesOf(record).map(({ id }) => Term.cause(id));
  return {
    terms: [
      Term.live,
      state,
      Term.channel(record.channel),
      ...names.map(Term.profile),
      ...tagTerms(record.twin.tags),
      ...hardware,
      ...atWork,
      ...failing.map(({ admission }) => Term.failedIn(admission.profile)),
      ...(causes.length > 0 ? [Term.troubled, ...causes] : []),
      ...searchTerms(record),
    ],
    tallies: [
      state,
      Term.channel(record.channel),
      ...authority,
      ...standings,
      ...causes,
      ...names.map((name) => Term.profileState(name, stateIn(name))),
    ],
    dueAt,
  };
});

export const jobs = collection<JobDocument>("jobs", ({ job: { deviceId, status } }) => ({
  terms: [Term.device(deviceId), Term.state(status.state)],
  expiresAt: status.state === "pending" ? undefined : Date.parse(status.time) + Retention.endedJobMs,
}));

/** Fetched traces. They are due from when they were fetched, so a new retention applies to old ones too. */
export const logFiles = collection<LogFile>("logs", ({ deviceId, collectedAt }) => ({
  terms: [Term.device(deviceId)],
  dueAt: Date.parse(collectedAt),
}));

/** One document, `current`. Format 2 adds rollouts, without which a reader would skip every stage. */
export const manifests = { ...collection<Manifest>("manifests"), format: 2 };

/** By a digest of the profile's name. */
export const gates = collection<GateProgress>("gates", ({ nextAt }) => ({
  expiresAt: nextAt + Retention.gateMs,
}));

/** Revisions that a later one has replaced, by a digest of the profile's name and their number. */
export const history = collection<HistoryEntry>("history", ({ profile }) => ({
  terms: [Term.profile(profile)],
}));

/** Profile revisions by hash. They never change. */
export const revisions = collection<Profile>("revisions");

/** By manifest revision, while it is unfinished. */
export const fanOuts = collection<FanOut>("fanouts");

/** By blob name, with the etag of the blob that was checked. */
export const files = collection<{ file: StoredFile; etag: string }>("files");

/** By blob name, the blobs that an upload URL can write. Each is due when it can be deleted. */
export const openUploads = collection<{ until: number }>(files.name, ({ until }) => ({ dueAt: until }));

/** WDAC policies and declared documents, by SHA-256. They never change. */
export const contents = collection<{ base64: string }>("contents");

export const dryRuns = collection<DryRun>("dryruns", ({ createdAt }) => ({
  expiresAt: createdAt + Retention.dryRunMs,
}));

/** The profiles of a dry run, by plan id and hash. */
export const candidates = collection<{ profile: Profile; createdAt: number }>(
  "candidates",
  ({ createdAt }) => ({
    expiresAt: createdAt + Retention.dryRunMs,
  }),
);

export const parkedEvents = collection<ParkedEvent>("parked", ({ time }) => ({
  expiresAt: Date.parse(time) + Retention.parkedEventMs,
}));

/** One document, `twins`: the last device that the audit compared with the hub. */
export const audits = collection<{ after?: string | undefined; notBefore: number }>("audits");

/** By purpose: the name under which the key store has that secret. */
export const keys = collection<{ secret: string }>("keys");

export const enrollmentTokens = collection<EnrollmentToken>("tokens", ({ expiresAt }) => ({
  expiresAt: expiresAt + Retention.expiredTokenMs,
}));

/** By enrollment id, and found by the fingerprint of their certificate. */
export const pendingReenrollments = collection<PendingReenrollment>("reenrollments", (pending) => ({
  terms: pending.enrollment.certificates.map(({ fingerprint }) => fingerprint),
  expiresAt: pending.expiresAt,
}));

/** One document, `devices`: the certificates of the device CAs. */
export const authorities = collection<Authorities>("authorities");

/** Failed sign-ins, by a short hash of who tried. */
export const attempts = collection<{ failures: number; until: number }>("attempts", ({ until }) => ({
  expiresAt: until,
}));

/** One document, `current`. */
export const catalogs = collection<CatalogPointer>("catalogs");

/** The pieces of compiled catalogs, kept beside their pointer. They never change. */
export const catalogParts = collection<{ base64: string }>(catalogs.name);

/** One document for each range of compliance over time. */
export const trends = collection<{ samples: ComplianceSample[] }>("insights");

/** One document, `causes`: the commonest causes of failure, and the last device that the walk for them read. */
export const causeLists = collection<{ causes: Cause[]; after?: string | undefined }>(trends.name);

/** One document, `reindex`: how far stored devices have been given the index entries of `version`. */
export const reindexings = collection<{ version: number; walk: number; after?: string | undefined }>(
  trends.name,
);

/** Every collection, for a back end that must declare them. */
export const collectionNames = [
  devices,
  jobs,
  manifests,
  revisions,
  fanOuts,
  gates,
  history,
  files,
  contents,
  dryRuns,
  candidates,
  parkedEvents,
  audits,
  keys,
  enrollmentTokens,
  pendingReenrollments,
  authorities,
  attempts,
  catalogs,
  logFiles,
  apiTokens,
  auditLog,
  trends,
  eventSegments,
  eventCursors,
  webhooks,
].map(({ name }) => name);

// A device's log jobs take turns. The one that has its turn is the run.
import {
  CAPTURE_COLLECTOR,
  type CollectedLog,
  completeJob,
  failJob,
  isOpen,
  type JobError,
  type JsonObject,
  type LiveJob,
  type LogProgress,
  type LogRequest,
  type LogRun,
  reviseJob,
  sameJson,
} from "@muster/model";
import { beginAttempt, changeJobs, type Draft } from "./draft.ts";
import { check, isRefused, releaseCapture, trackNamed } from "./tracks.ts";

const FIRST_STAGE = {
  listLogs: "listing",
  collectLogs: "stopping",
  deleteLog: "cleaning",
  captureLogs: "starting",
} as const;

/** The trace is safe by then, and its owner is waiting for it. */
const CLEANING_PATIENCE_MS = 5 * 60_000;

/** Checking is the server's work, so a short wait for the device does not cut it off. */
const CHECKING_PATIENCE_MS = 3_600_000;

export const isLogJob = (live: LiveJob): boolean => isOpen(live) && live.logs !== undefined;

export const deadlineOf = (live: LiveJob): number => live.expiresAt ?? Infinity;

export function requestOf(jobs: LiveJob[], run: LogRun): LogRequest | undefined {
  return jobs.find((live) => live.job.id === run.jobId && isOpen(live))?.logs?.request;
}

function changeRunJob(draft: Draft, run: LogRun, change: (live: LiveJob) => LiveJob): void {
  changeJobs(draft, ({ job }) => job.id === run.jobId, change);
}

export function planRun(draft: Draft): void {
  for (const live of draft.jobs) if (isLogJob(live) && draft.now >= deadlineOf(live)) expire(draft, live);
  if (draft.run && !requestOf(draft.jobs, draft.run)) endRun(draft, draft.run);

  const next = draft.run ? undefined : draft.jobs.find(isLogJob);
  if (next?.logs) beginRun(draft, next, next.logs);

  const { run } = draft;
  if (run?.stage === "tracing" && draft.now >= (run.until ?? 0)) enter(draft, run, "stopping");
}

function beginRun(draft: Draft, live: LiveJob, { request, inbox }: NonNullable<LiveJob["logs"]>): void {
  const named = "collector" in request ? request.collector : undefined;
  const name = request.type === "captureLogs" ? CAPTURE_COLLECTOR : (named ?? "");
  draft.run = {
    name: trackNamed(draft, name)?.name ?? name,
    jobId: live.job.id,
    type: request.type,
    inbox,
    stage: FIRST_STAGE[request.type],
    patienceMs: (live.expiresAt ?? draft.now + CHECKING_PATIENCE_MS) - Date.parse(live.job.createdAt),
    tried: [],
    failures: 0,
  };
  resume(draft, draft.run);
}

/** Takes up the present stage from its first step. */
export function resume(draft: Draft, run: LogRun): void {
  const { stage, kept, deleting } = run;
  const opens = stage === "fetching" || (stage === "cleaning" && kept && !deleting);

  if (stage === "tracing" || stage === "checking") run.task = undefined;
  else beginAttempt(draft, run, { step: stage === "listing" ? "list" : opens ? "open" : "read" });
}

export function enter(draft: Draft, run: LogRun, stage: LogRun["stage"]): void {
  run.stage = stage;
  run.failures = 0;
  resume(draft, run);
  extend(draft, run);
  showProgress(draft, run);
}

/** A job that advances gets its whole wait anew. */
export function extend(draft: Draft, run: LogRun): void {
  const { stage, patienceMs, until = draft.now } = run;
  let expiresAt = (stage === "tracing" ? until : draft.now) + patienceMs;
  if (stage === "checking") expiresAt = draft.now + Math.max(patienceMs, CHECKING_PATIENCE_MS);
  if (stage === "cleaning") expiresAt = draft.now + Math.min(patienceMs, CLEANING_PATIENCE_MS);
  changeRunJob(draft, run, (live) => ({ ...live, expiresAt }));
}

export function showProgress(draft: Draft, run: LogRun): void {
  const progress = progressOf(run);
  changeRunJob(draft, run, (live) =>
    live.job.attempts > 0 && sameJson(progress, live.job.progress)
      ? live
      : reviseJob(live, { progress, attempts: 1 }),
  );
}

function progressOf({ stage: step, until, download }: LogRun): LogProgress | undefined {
  if (step === "listing") return undefined;
  if (step === "tracing" && until !== undefined) return { step, until: new Date(until).toISOString() };
  if (!download?.file || step === "cleaning") return { step };

  const { bytes, file } = download;
  return { step, bytes, totalBytes: step === "checking" ? bytes : file.blocks * file.blockKB * 1024 };
}

export function complete(draft: Draft, run: LogRun, result: JsonObject): undefined {
  changeRunJob(draft, run, (live) => completeJob(live, draft.now, result));
  endRun(draft, run);
}

/** Once Muster has the trace, the job has done its work even if the device's copy stays. */
export function fail(draft: Draft, run: LogRun, error: JobError): undefined {
  if (run.kept) return completeKept(draft, run, run.kept, false);

  changeRunJob(draft, run, (live) => failJob(live, draft.now, error));
  endRun(draft, run);
}

/** Fails a job whose trace, for all that is known, is still on the device. */
export function abandon(draft: Draft, run: LogRun, error: JobError): undefined {
  const command = `muster logs collect DEVICE --collector ${CAPTURE_COLLECTOR} --delete`;
  const advice = run.started
    ? `; its trace stays on the device until the next capture, for \`${command}\``
    : "";
  return fail(draft, run, { ...error, errContext: error.errContext + advice });
}

export function completeKept(
  draft: Draft,
  run: LogRun,
  { id: logId, collector, fileName, size, sha256 }: NonNullable<LogRun["kept"]>,
  deleted: boolean,
): undefined {
  complete(draft, run, { logId, collector, fileName, size, sha256, deleted } satisfies CollectedLog);
}

/** The collector goes back to its track, which starts or creates it again if that is wanted. */
function endRun(draft: Draft, run: LogRun): void {
  draft.run = undefined;
  if (run.download && !run.kept) draft.spent.push(run.inbox);
  if (!run.reached) return;

  const track = trackNamed(draft, run.name);
  if (track && !isRefused(track)) {
    track.excused = true;
    check(draft, track);
  }
  if (run.started && !run.download) releaseCapture(draft);
}

function expire(draft: Draft, live: LiveJob): void {
  const error = { errContext: `the command expired ${expiryCause(draft, live)}` };
  if (draft.run?.jobId === live.job.id) abandon(draft, draft.run, error);
  else
    changeJobs(
      draft,
      (other) => other === live,
      (other) => failJob(other, draft.now, error),
    );
}

function expiryCause({ run, record }: Draft, { job }: LiveJob): string {
  const own = run?.jobId === job.id ? run : undefined;
  if (own?.stage === "checking") return "while Muster could not store the trace";
  if (own?.reached) return `while ${own.stage}: the device went offline, or stopped answering`;

  const away = (record.mdm?.facts.lastCheckIn ?? "") < job.createdAt;
  if (away) return "before the device checked in: it was offline, or not due to poll";
  return own ? "before the device checked in again" : "while it waited for another log command";
}

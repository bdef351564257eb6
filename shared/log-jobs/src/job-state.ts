import {
  CAPTURE_COLLECTOR,
  completeJob,
  failJob,
  isOpen,
  type JobError,
  type LiveJob,
  type LogProgress,
  reviseJob,
  sameJson,
  type TwinLogPhase,
} from "@muster/model";
import { holdFor } from "./holds.ts";
import type { Move } from "./moves.ts";
import type { Scene } from "./scene.ts";

export type LogJob = LiveJob & { logs: NonNullable<LiveJob["logs"]> };

export const isLogJob = (live: LiveJob): live is LogJob => isOpen(live) && live.logs !== undefined;

export const deadlineOf = (live: LiveJob): number => live.expiresAt ?? Infinity;

export const OFFLINE = "while the device was offline";

/** The trace is safe by then, and its owner is waiting for it. */
const CLEANING_PATIENCE_MS = 5 * 60_000;

export function applyMove(live: LogJob, move: Move, scene: Scene): LiveJob {
  const { now } = scene;
  if (move.kind === "complete") return completeJob(withoutStep(live), now, move.result);
  if (move.kind === "fail")
    return failJob(withoutStep(live), now, move.noFile ? move.error : withLeftover(live, move.error));
  if (move.kind === "wait" && now >= deadlineOf(live)) return expire(live, move.cause, now);

  const { request, hold, step } = live.logs;
  const phase = move.phase ?? step?.phase;
  if (!phase) return live;

  const advances = move.kind === "advance";
  const patienceMs = step?.patienceMs ?? deadlineOf(live) - Date.parse(live.job.createdAt);
  const connection = move.kind === "wait" && move.offline ? scene.connection.since : undefined;
  const delay = move.kind === "wait" ? { cause: move.cause, until: move.until, connection } : undefined;
  const next: LiveJob = {
    ...live,
    expiresAt: advances ? deadlineFrom(phase, patienceMs, live, now) : live.expiresAt,
    logs: {
      ...live.logs,
      hold: holdFor(phase, request, hold, scene),
      step: { phase, patienceMs, advancedAt: advances ? now : step?.advancedAt, delay },
    },
  };

  const progress = progressOf(phase);
  const attempts = Math.max(live.job.attempts, !advances ? 0 : phase.name === "awaiting" ? phase.tries : 1);
  const unchanged = attempts === live.job.attempts && sameJson(progress, live.job.progress);
  return unchanged ? next : reviseJob(next, { progress, attempts });
}

export function expire(live: LogJob, cause: string, now: number): LiveJob {
  const phase = live.logs.step?.phase;
  if (phase && isCleaning(phase, live)) {
    return completeJob(withoutStep(live), now, { ...phase.result, deleted: false });
  }
  return failJob(withoutStep(live), now, withLeftover(live, { errContext: `the command expired ${cause}` }));
}

/** Nothing else would tell of a failed capture's file, and the DM client never clears it away. */
function withLeftover({ logs: { request, step } }: LogJob, error: JobError): JobError {
  const traced = step !== undefined && step.phase.name !== "clearing" && step.phase.name !== "starting";
  if (request.type !== "captureLogs" || !traced) return error;

  const flags = `--collector ${CAPTURE_COLLECTOR} --file ${request.settings.logFileName}`;
  const advice = `its trace stays on the device, for \`muster logs collect DEVICE ${flags} --delete\``;
  return { ...error, errContext: `${error.errContext}; ${advice}` };
}

const withoutStep = (live: LogJob): LiveJob => ({
  ...live,
  logs: { request: live.logs.request, inbox: live.logs.inbox },
});

const isCleaning = (
  phase: TwinLogPhase,
  live: LogJob,
): phase is Extract<TwinLogPhase, { name: "deleting" }> =>
  phase.name === "deleting" && live.logs.request.type !== "deleteLog";

function deadlineFrom(phase: TwinLogPhase, patienceMs: number, live: LogJob, now: number): number {
  if (phase.name === "tracing") return phase.until + patienceMs;
  return now + (isCleaning(phase, live) ? Math.min(patienceMs, CLEANING_PATIENCE_MS) : patienceMs);
}

function progressOf(phase: TwinLogPhase): LogProgress | undefined {
  switch (phase.name) {
    case "clearing":
    case "starting":
      return { step: "starting" };
    case "tracing":
      return { step: "tracing", until: new Date(phase.until).toISOString() };
    case "surveying":
    case "stopping":
      return { step: "stopping" };
    case "choosing":
    case "asking":
    case "awaiting":
      return { step: "fetching" };
    case "keeping":
      return { step: "checking", bytes: phase.size, totalBytes: phase.size };
    case "deleting":
      return { step: "cleaning" };
    default:
      return undefined;
  }
}

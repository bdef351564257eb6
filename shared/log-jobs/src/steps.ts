import { type LiveJob, type LogRequest, sameJson, type TwinLogStep } from "@muster/model";
import { beginCollect } from "./choice.ts";
import { beginDelete, deletingCall } from "./deletion.ts";
import { beginCapture, collectorOf, type HoldPhase, isHoldPhase, whileHeld } from "./holds.ts";
import { applyMove, deadlineOf, expire, isLogJob, type LogJob, OFFLINE } from "./job-state.ts";
import { enumFiles, enumFolders } from "./methods.ts";
import { type LogAction, type LogOutcome, type Move, shift } from "./moves.ts";
import { moveAfter } from "./outcomes.ts";
import type { Scene } from "./scene.ts";
import { claimUpload } from "./upload.ts";

/** An action, and the state of the job that called for it. */
export interface LogTask {
  jobId: string;
  inbox: string;
  step: TwinLogStep | undefined;
  action: LogAction;
}

/**
 * Takes a device's oldest log job as far as it goes without I/O. The jobs must be stored before the task is
 * carried out. They run one at a time, because they share the capture's collector and the device's files.
 */
export function stepLogJobs(before: LiveJob[], scene: Scene): { jobs: LiveJob[]; task?: LogTask } {
  const head = before.find(isLogJob);
  if (!head) return { jobs: before };

  const { live, action } = stepJob(head, scene);
  const cause = scene.connection.connected ? "while it waited for an earlier log job" : OFFLINE;
  const jobs = before.map((other) => {
    if (other === head) return live;
    return isLogJob(other) && scene.now >= deadlineOf(other) ? expire(other, cause, scene.now) : other;
  });

  if (!action) return { jobs };
  return { jobs, task: { jobId: head.job.id, inbox: head.logs.inbox, step: live.logs?.step, action } };
}

/** An outcome is dropped when its job has moved on, as it has when two handlers had the same message. */
export function hearOutcome(jobs: LiveJob[], task: LogTask, outcome: LogOutcome, scene: Scene): LiveJob[] {
  const { jobId, step, action } = task;
  return jobs.map((live) => {
    if (live.job.id !== jobId || !isLogJob(live) || !step || !sameJson(live.logs.step, step)) return live;

    const move = moveAfter(live, step, action, outcome, scene);
    return move ? applyMove(live, move, scene) : live;
  });
}

/** When `stepLogJobs` next has something to do, unless a hold is reached or the device connects before. */
export function nextStepAt(jobs: LiveJob[], scene: Scene): number | undefined {
  const open = jobs.filter(isLogJob);
  const [head] = open;
  if (!head) return undefined;

  const at = Math.min(dueAt(head.logs.step, scene), ...open.map(deadlineOf));
  return Number.isFinite(at) ? at : undefined;
}

function dueAt(step: TwinLogStep | undefined, { now, connection }: Scene): number {
  if (!step) return now;

  const { phase, delay } = step;
  if (isHoldPhase(phase)) return phase.name === "tracing" ? phase.until : Infinity;

  const reconnected = delay?.connection !== undefined && delay.connection !== connection.since;
  return !delay || (reconnected && connection.connected) ? now : delay.until;
}

function stepJob(live: LogJob, scene: Scene): { live: LiveJob; action?: LogAction } {
  const { now, connection } = scene;
  const { request, step } = live.logs;
  if (step && isHoldPhase(step.phase)) return { live: stepHold(live, step.phase, scene) };

  // A job under way gets a last try at its deadline, which may have passed while Muster was down.
  const late = now >= deadlineOf(live);
  const underWay = step?.advancedAt !== undefined || step?.phase.name === "awaiting";
  if (late && !underWay) {
    const cause = step?.delay?.cause ?? (connection.connected ? "before the device took it" : OFFLINE);
    return { live: expire(live, cause, now) };
  }

  if (!step) return { live: applyMove(live, begin(request, scene), scene) };
  if (!late && now < dueAt(step, scene)) return { live };

  const { phase } = step;
  switch (phase.name) {
    case "listingFolders":
      return { live, action: { kind: "call", call: enumFolders() } };
    case "deleting":
      return { live, action: { kind: "call", call: deletingCall(phase) } };
    case "asking": {
      const claim = claimUpload(phase, now);
      const action: LogAction = { kind: "upload", file: phase, lapsesAt: claim.lapsesAt };
      return { live: applyMove(live, shift(claim), scene), action };
    }
    case "awaiting":
      return { live, action: { kind: "look", fileName: phase.fileName } };
    case "keeping": {
      const { id, deviceId } = live.job;
      const log = { id, deviceId, collector: collectorOf(request, scene).name, fileName: phase.fileName };
      return { live, action: { kind: "keep", log } };
    }
    case "listingFiles":
    case "surveying":
    case "choosing":
    case "selecting":
      return { live, action: { kind: "call", call: enumFiles(phase.folder) } };
    default:
      return { live };
  }
}

function begin(request: LogRequest, scene: Scene): Move {
  switch (request.type) {
    case "listLogs":
      return shift({ name: "listingFolders" });
    case "collectLogs":
      return beginCollect(request, scene);
    case "deleteLog":
      return beginDelete(request, scene);
    case "captureLogs":
      return beginCapture(scene);
  }
}

function stepHold(live: LogJob, phase: HoldPhase, scene: Scene): LiveJob {
  const move = whileHeld(phase, live.logs.request, scene);
  if (move) return applyMove(live, move, scene);
  if (scene.now < deadlineOf(live)) return live;

  const unseen = `before the device reported the collector ${phase.name === "starting" ? "running" : "stopped"}`;
  return expire(live, scene.connection.connected ? unseen : OFFLINE, scene.now);
}

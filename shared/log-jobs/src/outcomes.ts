import type { LogRequest, TwinLogPhase, TwinLogStep } from "@muster/model";
import { afterChoosing, afterSurveying } from "./choice.ts";
import { afterDeleting, afterSelecting } from "./deletion.ts";
import { collectorOf } from "./holds.ts";
import { type LogJob, OFFLINE } from "./job-state.ts";
import { afterFiles, afterFolders } from "./listing.ts";
import type { FileReply } from "./methods.ts";
import { fail, type LogAction, type LogOutcome, type Move } from "./moves.ts";
import type { Scene } from "./scene.ts";
import { afterArrival, afterAsking, afterKeeping, unclaimed, whileAbsent } from "./upload.ts";

/** A hub may raise no event when a device connects, so an offline device is also tried at growing intervals. */
const RETRY = { leastMs: 1_000, mostMs: 300_000 };

/** What the outcome of a job's action makes of it. Undefined for one that its phase cannot have caused. */
export function moveAfter(
  live: LogJob,
  step: TwinLogStep,
  action: LogAction,
  outcome: LogOutcome,
  scene: Scene,
): Move | undefined {
  const { phase } = step;
  const { request } = live.logs;
  const { now, connection } = scene;

  const wait = (cause: string, leastMs = 0): Extract<Move, { kind: "wait" }> => {
    const stuckAt = step.advancedAt ?? Date.parse(live.job.createdAt);
    // A device that has just connected may not listen for methods yet.
    const waited = now - Math.max(stuckAt, connection.connected ? connection.since : 0);
    const until = now + Math.max(leastMs, RETRY.leastMs, Math.min(RETRY.mostMs, waited));
    const unsent = action.kind === "upload" && phase.name === "awaiting";
    return { kind: "wait", cause, until, phase: unsent ? unclaimed(phase) : phase };
  };

  switch (outcome.kind) {
    case "offline":
      return { ...wait(OFFLINE), offline: true };
    case "trouble":
      return wait(`after this error: ${outcome.cause}`, outcome.retryAfterMs);
    case "impossible":
      return fail(outcome.cause);
    case "silent":
      return phase.name === "awaiting"
        ? afterAsking(phase, undefined)
        : wait("while the device did not answer");
    case "arrived":
      return phase.name === "awaiting" ? afterArrival(phase, outcome.size) : undefined;
    case "absent":
      return phase.name === "awaiting" ? whileAbsent(phase, step, scene) : undefined;
    case "kept":
      return phase.name === "keeping" ? afterKeeping(phase, request, outcome.log) : undefined;
    default:
      return afterReply(phase, request, outcome, scene);
  }
}

function afterReply(
  phase: TwinLogPhase,
  request: LogRequest,
  reply: FileReply,
  scene: Scene,
): Move | undefined {
  switch (phase.name) {
    case "listingFolders":
      return afterFolders(reply, scene);
    case "listingFiles":
      return afterFiles(phase, reply, scene);
    case "surveying":
      return afterSurveying(phase, collectorOf(request, scene), reply, scene);
    case "choosing":
      return afterChoosing(phase, collectorOf(request, scene), reply, scene);
    case "awaiting":
      return afterAsking(phase, reply);
    case "selecting":
      return request.type === "deleteLog" ? afterSelecting(phase, request, reply, scene) : undefined;
    case "deleting":
      return afterDeleting(phase, request, reply);
    default:
      return undefined;
  }
}

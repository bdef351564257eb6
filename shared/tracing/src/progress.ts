import type { RetryPolicy } from "@muster/apps";
import { type CollectorTrack, digest, type ItemState, type TwinMirror } from "@muster/model";
import { isReporting } from "./report.ts";
import type { Entry, Refusal, Task } from "./tasks.ts";
import { type Failure, verdictOn } from "./verdict.ts";

export interface Moment {
  twin: TwinMirror;
  policy: RetryPolicy;
  /** From 0 to 1, and fixed for a device. */
  spread: number;
  now: number;
  /** An operator asked for every item to be checked again. */
  sync: boolean;
}

/** Where one task stands now. Its entry is to be written when the track is due. */
export interface Progress {
  track: CollectorTrack;
  reason?: string | undefined;
  failure?: Failure | undefined;
  refusal?: Refusal;
  wakeAt?: number | undefined;
  /** A deadline has passed. Before it counts, the twin must be read, in case events were lost. */
  needsRead?: boolean;
}

export function progressOf(task: Task, before: CollectorTrack | undefined, moment: Moment): Progress {
  const { name, want, entry } = task;
  const hold = task.hold && digest(task.hold);
  const same = before?.want === want ? before : undefined;
  const resuming =
    same?.resuming || (hold !== undefined && !same?.hold && same?.phase.name === "met") || undefined;
  const phase = { name: "sent", at: moment.now } as const;
  const fresh: CollectorTrack = { name, want, hold, resuming, phase, attempts: 0, jobId: same?.jobId };

  if (!entry) return refused(fresh, task.refusal);
  if (moment.sync && !hold) return send({ ...fresh, resuming: undefined });
  if (task.inherited) return watched(fresh, entry, moment);

  const kept = same && same.hold === hold && same.phase.name !== "refused" ? same : undefined;
  if (kept?.phase.name === "due") return send(kept);
  return entry.written ? follow(kept ?? { ...fresh, attempts: 1 }, entry, moment) : send(fresh);
}

export function stateOf({ releases, unreported }: Task, { track, refusal }: Progress): ItemState {
  const { name } = track.phase;
  if (name === "met") return unreported ? "accepted" : "compliant";
  if (name !== "failed" && name !== "refused") return "pending";
  return releases ? "leftBehind" : (refusal?.state ?? "failed");
}

export function refused(track: CollectorTrack, refusal: Refusal): Progress {
  return {
    track: { ...track, phase: { name: "refused" }, resuming: undefined },
    reason: refusal.reason,
    refusal,
  };
}

/** Asks the device, or asks it again: any write to the section makes the client apply all of it. */
function send(track: CollectorTrack): Progress {
  return { track: { ...track, phase: { name: "due" } }, reason: track.lastFailure };
}

function ended(track: CollectorTrack, failure?: Failure): Progress {
  const phase = { name: failure ? "failed" : "met" } as const;
  const resuming = track.hold ? track.resuming : undefined;
  const reason = failure?.errContext;
  return { track: { ...track, phase, resuming, lastFailure: reason }, reason, failure };
}

function watched(track: CollectorTrack, entry: Entry, { twin }: Moment): Progress {
  const verdict = verdictOn(track.name, entry, twin);
  if (verdict.kind === "silent") return { track };
  return ended(track, verdict.kind === "unmet" ? verdict.failure : undefined);
}

function follow(track: CollectorTrack, entry: Entry, moment: Moment): Progress {
  const verdict = verdictOn(track.name, entry, moment.twin);
  if (verdict.kind === "met") return ended(track);

  const { phase } = track;
  const unmet = verdict.kind === "unmet" ? verdict : undefined;
  switch (phase.name) {
    case "met":
      // A failed section says nothing of a collector that was in order.
      if (unmet?.source !== "mismatch") return { track };
      return send({ ...track, attempts: 0, lastFailure: unmet.failure.errContext });

    case "sent":
      return unmet ? afterFailure(track, unmet.failure, moment) : awaitReport(track, phase.at, moment);

    case "backoff":
      return awaitRetry(track, phase.until, moment);

    default:
      return unmet ? ended(track, unmet.failure) : { track, reason: track.lastFailure };
  }
}

function afterFailure(track: CollectorTrack, failure: Failure, moment: Moment): Progress {
  const { policy, spread, now } = moment;
  if (failure.permanent || track.attempts >= policy.attempts) return ended(track, failure);

  const until = now + Math.round(policy.backoffMs * 4 ** (track.attempts - 1) * (0.75 + spread / 2));
  return awaitRetry(
    { ...track, phase: { name: "backoff", until }, lastFailure: failure.errContext },
    until,
    moment,
  );
}

function awaitRetry(track: CollectorTrack, until: number, { twin, policy, now }: Moment): Progress {
  const reason = `${track.lastFailure} (attempt ${track.attempts} of ${policy.attempts})`;

  // A device that is offline, or at work again already, will report by itself.
  if (!twin.connection.connected && now >= until) return { track, reason };
  const wakeAt = isReporting(twin) && now >= until ? until + policy.finishDeadlineMs : until;
  return now >= wakeAt ? send(track) : { track, reason, wakeAt };
}

function awaitReport(track: CollectorTrack, sentAt: number, moment: Moment): Progress {
  const { twin, policy, now } = moment;
  if (!twin.connection.connected) return { track, reason: track.lastFailure ?? "the device is offline" };

  // The client handles one section at a time, so an install holds the collectors up.
  const busy = isReporting(twin) || twin.reportedApps.cycle !== undefined;
  const allowed = busy ? policy.finishDeadlineMs : policy.startDeadlineMs;
  const deadline = Math.max(sentAt, twin.connection.since) + allowed;
  if (now < deadline || twin.readAt < deadline)
    return { track, reason: track.lastFailure, wakeAt: deadline, needsRead: now >= deadline };

  const errContext = `the device is connected but did not ${busy ? "finish" : "report"} within ${Math.round(allowed / 1000)} seconds`;
  return afterFailure(track, { errContext }, moment);
}

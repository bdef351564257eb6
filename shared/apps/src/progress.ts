import { type AppTrack, at, type ItemState, type JsonObject, sameJson, type TwinMirror } from "@muster/model";
import { NOT_INSTALLED, QUERY, queryEntry } from "./entry.ts";
import { DmError, type Failure, NULL_REFERENCE } from "./error-codes.ts";
import { downgradedFrom } from "./file-checks.ts";
import type { Goal, Hold, TwinEntry } from "./goals.ts";
import { answerTo, writtenAt } from "./ownership.ts";
import { RECHECK_FILES_MS, type RetryPolicy } from "./policy.ts";
import { isWithdrawn } from "./refusals.ts";
import { findObserved, type Report } from "./report.ts";
import { type Verdict, verdictOn } from "./verdict.ts";

export interface Moment {
  twin: TwinMirror;
  report: Report | undefined;
  /** Some app is to be the foreground app. */
  hasForeground: boolean;
  policy: RetryPolicy;
  spread: number;
  now: number;
}

/** Where one goal stands now, and what it needs next. */
export interface Progress {
  track: AppTrack;
  state: ItemState;
  reason?: string | undefined;
  failure?: Failure | undefined;
  /** The value to put under the entry's key. */
  write?: JsonObject | undefined;
  wakeAt?: number | undefined;
  /** A deadline has passed. Before it counts, the twin must be read, in case events were lost. */
  needsRead?: boolean;
}

export function progressOf(goal: Goal, before: AppTrack | undefined, moment: Moment): Progress {
  const kept = before?.want === goal.want ? before : undefined;
  const fresh = { key: goal.key, want: goal.want, attempts: 0, jobId: kept?.jobId };

  if (!goal.entry) return held({ ...fresh, attempts: kept?.attempts ?? 0 }, goal, goal.hold, moment);
  if (goal.hold) return held({ ...fresh, attempts: kept?.attempts ?? 0 }, goal, goal.hold, moment);

  const { entry } = goal;
  if (kept && kept.phase.name !== "held") return follow(kept, entry, moment);
  if (!entry.written) return send({ phase: { name: "due" }, ...fresh }, entry);

  const since = writtenAt(moment.twin, entry.key);
  return follow({ ...fresh, attempts: 1, phase: { name: "sent", since, at: moment.now } }, entry, moment);
}

/** Where a goal stands by the last report, for an entry that Muster does not act on. */
export function watched(goal: Goal, moment: Moment): Progress {
  const { key, want, entry, hold } = goal;
  if (!entry || hold) return progressOf(goal, undefined, moment);

  const { report, now } = moment;
  const verdict: Verdict = report ? verdictOn(entry, report, moment.hasForeground) : { kind: "silent" };
  const track = { key, want, attempts: 0 };
  if (verdict.kind === "met")
    return { track: { ...track, phase: { name: "compliant" } }, state: "compliant" };
  if (verdict.kind !== "unmet")
    return { track: { ...track, phase: { name: "sent", since: 0, at: now } }, state: "pending" };

  const { reason } = verdict.failure;
  return {
    track: { ...track, phase: { name: "failed", since: 0 }, lastFailure: reason },
    state: "failed",
    reason,
  };
}

function held(
  track: Omit<AppTrack, "phase">,
  goal: Goal,
  hold: Hold,
  { twin, report, now }: Moment,
): Progress {
  const { entry } = goal;
  // An entry that someone else wrote has reached the device whatever Muster thinks of it.
  const failure = entry?.written
    ? findObserved(answerTo(entry.key, twin, report), entry.app.pkgFamilyName, entry.key)?.failure
    : undefined;

  return {
    track: { ...track, phase: { name: "held" } },
    state: hold.state,
    reason: failure ? `${hold.reason}; on the device, ${failure.reason}` : hold.reason,
    failure,
    write: entry && isWithdrawn(goal) ? queryEntry(entry.app.pkgFamilyName) : undefined,
    wakeAt: hold.recheck ? now + RECHECK_FILES_MS : undefined,
  };
}

/** Asks the device, or asks it again: any write to the section makes the client apply all of it. */
export function send(track: AppTrack, entry: TwinEntry): Progress {
  return {
    track: { ...track, phase: { name: "due" } },
    state: "pending",
    reason: track.lastFailure,
    write: entry.value,
  };
}

function follow(track: AppTrack, entry: TwinEntry, moment: Moment): Progress {
  const { phase } = track;
  const { report } = moment;
  if (phase.name === "probe") return probe(track, entry, moment);
  if (phase.name === "due" || phase.name === "held") return send(track, entry);
  if (!entry.written) return send({ ...track, attempts: 0, lastFailure: undefined }, entry);

  const answered = report && (phase.name === "compliant" || report.since >= phase.since);
  const verdict: Verdict = answered ? verdictOn(entry, report, moment.hasForeground) : { kind: "silent" };
  const compliant: Progress = {
    track: { ...track, phase: { name: "compliant" }, lastFailure: undefined },
    state: "compliant",
  };
  if (verdict.kind === "met") return compliant;

  switch (phase.name) {
    case "compliant":
      if (verdict.kind !== "unmet" || verdict.source === "section") return compliant;
      return send({ ...track, attempts: 0, lastFailure: verdict.failure.reason }, entry);

    case "sent":
      if (verdict.kind === "unmet") return afterUnmet(track, entry, verdict, phase.since, moment);
      if (verdict.kind === "silent") return awaitReport(track, entry, phase, moment);
      return { track, state: "waiting", reason: "the DM app finishes its own upgrade when it restarts" };

    case "backoff":
      return awaitRetry(track, entry, phase.until, moment);

    case "failed": {
      const lastFailure = verdict.kind === "unmet" ? verdict.failure.reason : track.lastFailure;
      return { track: { ...track, lastFailure }, state: "failed", reason: lastFailure };
    }
  }
}

function afterUnmet(
  track: AppTrack,
  entry: TwinEntry,
  { source, failure }: Extract<Verdict, { kind: "unmet" }>,
  since: number,
  moment: Moment,
): Progress {
  const failed = { ...track, lastFailure: failure.reason };
  const mayRetry = track.attempts < moment.policy.attempts;

  // Removing the foreground app fails the section, with an error that names no app.
  const suspect = failure.code === NULL_REFERENCE || failure.code === DmError.UninstallForeground;
  if (source === "section" && suspect && mayRetry && entry.owned && entry.app.version === NOT_INSTALLED) {
    return probe({ ...failed, phase: { name: "probe" } }, entry, moment);
  }

  // With "?" on, the client overwrites the fresh entry with its inventory from before the installs.
  const query = at(moment.twin.apps, QUERY);
  const stale = at(query, "store") === true || at(query, "nonStore") === true;
  if (source === "mismatch" && stale && track.attempts === 1) return send(track, entry);

  return afterFailure(track, entry, failure, since, moment);
}

function afterFailure(
  before: AppTrack,
  entry: TwinEntry,
  failure: Failure,
  since: number,
  moment: Moment,
): Progress {
  const { policy, spread, now } = moment;
  const track = { ...before, lastFailure: failure.reason };

  if (failure.permanent || track.attempts >= policy.attempts) {
    return {
      track: { ...track, phase: { name: "failed", since } },
      state: "failed",
      reason: failure.reason,
      failure,
    };
  }

  const until = now + Math.round(policy.backoffMs * 4 ** (track.attempts - 1) * (0.75 + spread / 2));
  return awaitRetry({ ...track, phase: { name: "backoff", since, until } }, entry, until, moment);
}

function awaitRetry(track: AppTrack, entry: TwinEntry, until: number, moment: Moment): Progress {
  const { twin, policy, now } = moment;
  const reason = `${track.lastFailure} (attempt ${track.attempts} of ${policy.attempts})`;

  // A device that is offline, or at work again already, will report by itself.
  if (!twin.connection.connected && now >= until) return { track, state: "pending", reason };
  const wakeAt = twin.reportedApps.cycle && now >= until ? until + policy.finishDeadlineMs : until;
  return now >= wakeAt ? send(track, entry) : { track, state: "pending", reason, wakeAt };
}

function awaitReport(
  track: AppTrack,
  entry: TwinEntry,
  sent: { since: number; at: number },
  moment: Moment,
): Progress {
  const { twin, policy, now } = moment;
  if (!twin.connection.connected) {
    // The device will uninstall first whenever it comes back, so its replacement is watched until then.
    const downgrade = entry.owned && downgradedFrom(entry.app, entry.key, moment.report) !== undefined;
    const wakeAt = downgrade ? now + RECHECK_FILES_MS : undefined;
    return { track, state: "pending", reason: track.lastFailure ?? "the device is offline", wakeAt };
  }

  const allowed = twin.reportedApps.cycle ? policy.finishDeadlineMs : policy.startDeadlineMs;
  const deadline = Math.max(sent.at, twin.connection.since) + allowed;
  const waiting: Progress = { track, state: "pending", reason: track.lastFailure, wakeAt: deadline };
  if (now < deadline) return waiting;
  if (twin.readAt < deadline) return { ...waiting, needsRead: true };

  const verb = twin.reportedApps.cycle ? "finish" : "report";
  const reason = `the device is connected but did not ${verb} within ${Math.round(allowed / 1000)} seconds`;
  return afterFailure(track, entry, { reason, permanent: false }, sent.since, moment);
}

function probe(track: AppTrack, entry: TwinEntry, { twin, report }: Moment): Progress {
  const query = queryEntry(entry.app.pkgFamilyName);
  const waiting: Progress = { track, state: "pending", reason: track.lastFailure };

  if (!sameJson(at(twin.apps, entry.key), query)) return { ...waiting, write: query };
  return answerTo(entry.key, twin, report) ? send(track, entry) : waiting;
}

// What a device's answers make of a collector's track.
import type { CollectorSettings, JobError } from "@muster/model";
import { Status } from "@muster/syncml";
import { describeCollector } from "@muster/tracing";
import type { Action, SeenCollector } from "./csp.ts";
import { type Change, changeFor, failureOf } from "./decide.ts";
import { ask, type Draft, rest } from "./draft.ts";
import { check, end, ensureJob, forget, type Track } from "./tracks.ts";

const MAX_FAILURES = 3;

export function trackSees(
  draft: Draft,
  track: Track,
  read: Action<"read">,
  seen: SeenCollector | undefined,
  settings: CollectorSettings | undefined,
): void {
  // Which providers a watched collector has is known only after a first read.
  if (track.aim === "watch" && seen && seen.listed.length > 0 && !read.providers) {
    ask(draft, track, { step: "read", providers: seen.listed });
    return;
  }
  track.observed = seen ? describeCollector(seen) : "not on the device";
  track.owned ||= settings !== undefined && seen !== undefined;

  const stops = track.aim === "release" && seen?.started;
  const change: Change | undefined = settings
    ? changeFor(seen, settings)
    : stops
      ? { step: "stop" }
      : undefined;
  if (change) makeChange(draft, track, change);
  else if (track.aim === "release") forget(draft, track);
  else end(draft, track, "compliant");
}

function makeChange(draft: Draft, track: Track, change: Change): void {
  const failure = failureOf(track, change);
  if (failure) {
    const lacksCsp = change.step === "write" && change.create && isUnknownNode(failure) && !track.owned;
    const errContext = `the device lacks the DiagnosticLog CSP: ${failure.errContext}`;
    if (lacksCsp) end(draft, track, "notApplicable", { errContext });
    else retry(draft, track, failure, "reported");
    return;
  }

  if (track.state === "compliant" && !track.excused) {
    track.state = "pending";
    track.reason = "changed on the device";
    ensureJob(draft, track, "drift");
  }
  ask(draft, track, change);
}

const isUnknownNode = ({ errCode }: JobError): boolean =>
  errCode === Status.NotFound || errCode === Status.NotSupported;

/** A failure that the device reported shows at once, though it is tried again at the next check-in. */
export function retry(draft: Draft, track: Track, error: JobError, kind: "reported" | "unanswered"): void {
  const failures = track.failures + 1;
  if (kind === "reported" || failures >= MAX_FAILURES) end(draft, track, "failed", error);
  if (failures >= MAX_FAILURES) return;

  track.failures = failures;
  if (track.state !== "compliant")
    track.reason = `${error.errContext}; attempt ${failures} of ${MAX_FAILURES}`;
  check(draft, track);
  rest(track);
}

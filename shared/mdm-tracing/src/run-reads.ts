// What a read of its collector makes of a log job.
import { CAPTURE_COLLECTOR, type CollectorSettings, type LogRun } from "@muster/model";
import type { SeenCollector } from "./csp.ts";
import { type Change, changeFor, failureOf } from "./decide.ts";
import { ask, type Draft } from "./draft.ts";
import { complete, completeKept, enter, fail, requestOf } from "./run.ts";
import { trackNamed } from "./tracks.ts";

type Seen = SeenCollector | undefined;

export const fileNameOf = ({ type, jobId, name }: LogRun): string =>
  `${type === "captureLogs" ? jobId : name}.etl`;

export function runSees(draft: Draft, run: LogRun, seen: Seen): void {
  const request = requestOf(draft.jobs, run);
  if (run.stage === "starting" && request?.type === "captureLogs") whileStarting(draft, run, seen, request);
  else if (run.stage === "stopping") whileStopping(draft, run, seen);
  else whileCleaning(draft, run, seen);
}

function makeChange(draft: Draft, run: LogRun, change: Change): undefined {
  const failure = failureOf(run, change);
  if (failure) fail(draft, run, failure);
  else ask(draft, run, change);
}

function whileStarting(
  draft: Draft,
  run: LogRun,
  seen: Seen,
  { settings, seconds }: { settings: CollectorSettings; seconds: number },
): void {
  // A sequential trace ends by itself when its file is full. Another START would lose it.
  const filled = seen && !seen.started && run.tried.includes("start") && !run.refusal;
  // A trace that runs before this job has started one is left from an earlier capture.
  const change: Change | undefined =
    seen?.started && !run.started ? { step: "stop" } : changeFor(seen, settings);

  if (filled) enter(draft, run, "fetching");
  else if (change) makeChange(draft, run, change);
  else {
    run.until = draft.now + seconds * 1000;
    enter(draft, run, "tracing");
  }
}

function whileStopping(draft: Draft, run: LogRun, seen: Seen): undefined {
  const { name } = run;
  if (!seen) return fail(draft, run, { errContext: `the device has no collector ${name}` });
  if (!seen.started) return void enter(draft, run, "fetching");

  // Nothing would start somebody else's trace again.
  const aim = trackNamed(draft, name)?.aim;
  if (aim === "apply" || aim === "release" || name === CAPTURE_COLLECTOR)
    return makeChange(draft, run, { step: "stop" });

  const errContext = `${name} is running, and Muster stops only a collector that it manages; stop it on the device, or give its settings in a profile`;
  fail(draft, run, { errContext });
}

/** The CSP cannot delete a file by itself, so the collector is deleted. Its track makes it again. */
function whileCleaning(draft: Draft, run: LogRun, seen: Seen): undefined {
  const { name, kept, deleting } = run;
  if (!seen && !deleting) return fail(draft, run, { errContext: `the device has no collector ${name}` });

  // After a lost Delete, the file must be seen again to be the one that was kept.
  if (seen && kept && !run.tried.includes("delete")) return void ask(draft, run, { step: "open" });

  // A running collector has no finished file: its START wrote over that.
  if (seen && !seen.started) return deleteCollector(draft, run);
  if (kept) completeKept(draft, run, kept, !seen);
  else complete(draft, run, { deleted: seen ? [] : [fileNameOf(run)] });
}

export function deleteCollector(draft: Draft, run: LogRun): undefined {
  const aim = trackNamed(draft, run.name)?.aim;
  if (aim === undefined || aim === "apply" || aim === "release")
    return makeChange(draft, run, { step: "delete" });

  const why = aim === "watch" ? "it is only watched" : "its desired settings are at fault";
  fail(draft, run, {
    errContext: `the trace can be deleted only with the collector ${run.name}, and ${why}`,
  });
}

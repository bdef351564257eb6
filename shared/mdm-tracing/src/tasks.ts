// Turns a track's or a run's task into requests, and takes the replies back to whoever asked.
import { get, type Reply, type Request, type Step } from "@muster/dmclient";
import {
  type CollectorSettings,
  type LiveJob,
  type LogRun,
  reviseJob,
  type TracingAction,
  type TracingState,
} from "@muster/model";
import { type CollectorGoal, sameName } from "@muster/tracing";
import { blocksRequests, openRequests } from "./blocks.ts";
import { retry, trackSees } from "./converge.ts";
import {
  type Action,
  COLLECTORS,
  collectorUri,
  controlRequest,
  observationOf,
  readRequests,
  refusalOf,
  writeRequests,
} from "./csp.ts";
import { afterBlocks, afterOpen, afterSilence } from "./download.ts";
import { ask, type Draft } from "./draft.ts";
import { afterList, afterMeasure, measureRequests } from "./listing.ts";
import { fail, requestOf, showProgress } from "./run.ts";
import { runSees } from "./run-reads.ts";
import { changeJob, type Track } from "./tracks.ts";

export type Work = Track | LogRun;

type Settings = CollectorSettings | undefined;

export const isRun = (work: Work): work is LogRun => "jobId" in work;

/** A track stands back while a job has its collector: a START would write over the file that is being fetched. */
export function activeWork({ tracks, run }: TracingState): Work[] {
  return run ? [...tracks.filter(({ name }) => !sameName(name, run.name)), run] : tracks;
}

export function settingsOf(work: Work, jobs: LiveJob[], goals: CollectorGoal[]): Settings {
  if (isRun(work)) {
    const request = requestOf(jobs, work);
    return request?.type === "captureLogs" && work.stage === "starting" ? request.settings : undefined;
  }
  const goal = goals.find(({ name }) => sameName(name, work.name));
  return goal?.aim === "apply" && goal.want === work.want ? goal.settings : undefined;
}

const guidsOf = ({ providers }: Action<"read">, settings: Settings): string[] =>
  providers ?? settings?.providers.map(({ guid }) => guid) ?? [];

export function requestsOf(work: Work, action: TracingAction, settings: Settings): Request[] {
  const { name } = work;
  const download = isRun(work) ? work.download : undefined;

  switch (action.step) {
    case "read":
      return readRequests(name, guidsOf(action, settings));
    case "write":
      return settings ? writeRequests(name, action, settings) : [];
    case "start":
      return [controlRequest(name, "START")];
    case "stop":
      return [controlRequest(name, "STOP")];
    case "delete":
      return [{ verb: "Delete", uri: collectorUri(name) }];
    case "list":
      return [get(COLLECTORS)];
    case "measure":
      return measureRequests(action);
    case "open":
      return download ? openRequests(name, download) : [];
    case "blocks":
      return download ? blocksRequests(name, action, download) : [];
  }
}

/** What was sent may have run, whether or not an answer comes. */
export function noteSent(draft: Draft, work: Work, { step }: TracingAction): void {
  if (isRun(work)) {
    if (!work.reached) showProgress(draft, work);
    work.reached = true;
    if (step === "start") work.started = true;
    if (step === "delete") work.deleting = true;
  } else if (step !== "read" && work.tried.length === 0) {
    changeJob(draft, work, (live) => reviseJob(live, { attempts: live.job.attempts + 1 }));
  }
}

export function noteSilence(draft: Draft, work: Work, how: "lost" | "aborted"): void {
  const errContext = how === "lost" ? "the device's answer was lost" : "the device aborted the check-in";
  if (isRun(work)) afterSilence(draft, work, how);
  else retry(draft, work, { errContext }, "unanswered");
}

export function answer(
  draft: Draft,
  work: Work,
  action: TracingAction,
  replies: Reply[],
  { settings, deposit }: { settings: Settings; deposit: Step<unknown>["deposit"] },
): void {
  if (action.step === "read") afterRead(draft, work, action, replies, settings);
  else if (isRun(work) && action.step === "list") afterList(draft, work, replies);
  else if (isRun(work) && action.step === "measure") afterMeasure(draft, work, action, replies);
  else if (isRun(work) && action.step === "blocks") afterBlocks(draft, work, action, replies, deposit);
  else if (isRun(work) && action.step === "open" && work.download)
    afterOpen(draft, work, work.download, replies);
  else {
    work.tried.push(action.step);
    work.refusal = refusalOf(requestsOf(work, action, settings), replies);
    ask(draft, work, { step: "read" });
  }
}

function afterRead(
  draft: Draft,
  work: Work,
  read: Action<"read">,
  replies: Reply[],
  settings: Settings,
): void {
  const seen = observationOf(guidsOf(read, settings), replies);
  if (isRun(work)) {
    if ("error" in seen) fail(draft, work, seen.error);
    else runSees(draft, work, seen.collector);
  } else if ("error" in seen) retry(draft, work, seen.error, "reported");
  else trackSees(draft, work, read, seen.collector, settings);
}

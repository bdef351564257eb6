import type { PolicyDomain } from "@muster/dmclient";
import type { DeviceRecord } from "@muster/model";
import { type CollectorGoal, type CollectorWishes, collectorGoals, resolveCollectors } from "@muster/tracing";
import { prepareDownload } from "./download.ts";
import { type Draft, edit, stateOf } from "./draft.ts";
import { awaitsKeeper } from "./keeping.ts";
import { deadlineOf, isLogJob, planRun, resume } from "./run.ts";
import {
  activeWork,
  answer,
  isRun,
  noteSent,
  noteSilence,
  requestsOf,
  settingsOf,
  type Work,
} from "./tasks.ts";
import { check, isRefused, planTracks } from "./tracks.ts";

/** Most devices have no collectors, and their check-ins should not pay for this domain. */
function isIdle(record: DeviceRecord): boolean {
  const { tracks, run } = stateOf(record);
  return tracks.length === 0 && !run && !record.jobs.some(isLogJob);
}

const editUnlessIdle = <R extends DeviceRecord>(record: R, now: number, change: (draft: Draft) => void): R =>
  isIdle(record) ? record : edit(record, now, change);

function planAll(draft: Draft, goals: CollectorGoal[]): void {
  planTracks(draft, goals);
  planRun(draft);
}

const workOf = (draft: Draft, taskId: string): Work | undefined =>
  activeWork(draft).find(({ task }) => task?.id === taskId);

/** Someone waits for it, or a job has left a collector stopped that should run. */
const isUrgent = (work: Work): boolean => work.task !== undefined && (isRun(work) || work.excused === true);

export const tracingDomain: PolicyDomain<CollectorWishes> = {
  resolve: resolveCollectors,
  needs: () => ({ contents: [], secrets: [] }),

  // The planner previews collectors for both channels at once.
  preview: () => [],

  begin: (record, _wishes, now) =>
    editUnlessIdle(record, now, (draft) => {
      for (const track of draft.tracks) if (track.task) check(draft, track);
      if (draft.run) resume(draft, draft.run);
    }),

  plan(record, wishes, now) {
    if (wishes.collectors.length === 0 && record.twin.tracing?.desired === undefined && isIdle(record))
      return record;
    return edit(record, now, (draft) => planAll(draft, collectorGoals(record, wishes)));
  },

  recheck: (record, now) =>
    editUnlessIdle(record, now, (draft) => {
      for (const track of draft.tracks) {
        if (!isRefused(track) && (track.task?.state ?? "resting") === "resting") check(draft, track);
      }
    }),

  prepare(record, { now, answerBytes }) {
    if (stateOf(record).run?.stage !== "fetching") return record;
    return edit(record, now, (draft) => {
      if (draft.run) prepareDownload(draft, draft.run, answerBytes);
    });
  },

  ready(record, { wishes }) {
    const ready = activeWork(stateOf(record)).flatMap((work) =>
      work.task?.state === "ready" ? { work, task: work.task } : [],
    );
    const goals = ready.length > 0 ? collectorGoals(record, wishes) : [];
    return ready
      .map(({ work, task }) => ({
        taskId: task.id,
        requests: requestsOf(work, task.action, settingsOf(work, record.jobs, goals)),
      }))
      .filter(({ requests }) => requests.length > 0);
  },

  wantsCheckIn: (record) =>
    activeWork(stateOf(record)).some((work) => work.task?.state === "ready" || isUrgent(work)),

  wakeAt(record) {
    const { run } = stateOf(record);
    const times = record.jobs.filter(isLogJob).map(deadlineOf);
    const first = Math.min(...times, (run?.stage === "tracing" ? run.until : undefined) ?? Infinity);
    return first === Infinity ? undefined : first;
  },

  callBackAt(record, now) {
    const state = stateOf(record);
    if (activeWork(state).some((work) => isUrgent(work) && work.task?.state === "resting")) return now;
    if (state.run?.type !== "captureLogs" && state.run?.type !== "collectLogs") return undefined;
    return state.run.stage === "tracing" ? state.run.until : now;
  },

  awaits: (record) => (awaitsKeeper(record) ? ["logfiles"] : []),

  sent: (record, taskId, { now }) =>
    edit(record, now, (draft) => {
      const work = workOf(draft, taskId);
      if (work?.task?.state !== "ready") return;

      work.task.state = "sent";
      noteSent(draft, work, work.task.action);
    }),

  advance: (record, taskId, replies, { wishes, now, deposit }) =>
    edit(record, now, (draft) => {
      // First, so that a reply about settings that are no longer wanted finds no task.
      const goals = collectorGoals(record, wishes);
      planTracks(draft, goals);

      const work = workOf(draft, taskId);
      if (work?.task?.state !== "sent") return;

      if (typeof replies === "string") noteSilence(draft, work, replies);
      else
        answer(draft, work, work.task.action, replies, {
          settings: settingsOf(work, draft.jobs, goals),
          deposit,
        });
      planRun(draft);
    }),
};

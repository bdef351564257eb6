import {
  completeJob,
  type DeviceRecord,
  failJob,
  isOpen,
  type JobError,
  type JsonObject,
  type LiveJob,
  PROVIDER_ID,
  reviseJob,
} from "@muster/model";
import { isSuccess, locUriProblem, scopeOf } from "@muster/syncml";
import { changeOpenJobs, type Draft, dropTasks, edit, newTask, type TaskKind, type TaskOf } from "./draft.ts";
import type { Reply } from "./exchange.ts";
import { startFacts } from "./facts-task.ts";
import { DM_CLIENT } from "./nodes.ts";
import { startCheck } from "./plan-settings.ts";
import { clip, errorOf, get, NO_REPLY } from "./replies.ts";
import { changeItem, isAbout, openSettingJob } from "./tracks.ts";

/** Of a `get` job's result, as JSON. */
export const MAX_RESULT_BYTES = 128 * 1024;

/** Results stay in the device's record until they are published, and that record has a size limit. */
const MAX_HELD_BYTES = 4 * MAX_RESULT_BYTES;

/** Windows may leave without answering, so this much silence after the Exec counts as having left. */
const UNENROLL_SILENCE_MS = 3_600_000;

type CommandTask = TaskOf<"get" | "sync" | "reboot" | "unenroll">;

export function getFault(uri: string): string | undefined {
  if (uri !== "." && !uri.startsWith("./")) return "a LocURI starts with ./";
  return locUriProblem(uri, { query: true });
}

function finish(draft: Draft, task: CommandTask, now: number, result?: JsonObject): void {
  changeOpenJobs(
    draft,
    ({ job }) => job.id === task.jobId,
    (live) => completeJob(live, now, result),
  );
  dropTasks(draft, (other) => other === task);
}

export function fail(draft: Draft, task: CommandTask, error: JobError, now: number): undefined {
  changeOpenJobs(
    draft,
    ({ job }) => job.id === task.jobId,
    (live) => failJob(live, now, error),
  );
  dropTasks(draft, (other) => other === task);
}

export function failCommand<R extends DeviceRecord>(
  record: R,
  jobId: string,
  errContext: string,
  now: number,
): R {
  return edit(record, (draft) => {
    for (const task of draft.outbox.tasks)
      if ("jobId" in task && task.jobId === jobId) fail(draft, task, { errContext }, now);
  });
}

function countAttempt(draft: Draft, { jobId }: CommandTask): void {
  changeOpenJobs(
    draft,
    ({ job }) => job.id === jobId,
    (live) => reviseJob(live, { attempts: live.job.attempts + 1 }),
  );
}

/** Gives each open command a task, and ends those whose time is up. */
export function followCommands(draft: Draft, now: number): void {
  const open = draft.jobs.filter(isOpen);
  dropTasks(draft, (task) => "jobId" in task && !open.some(({ job }) => job.id === task.jobId));

  for (const live of open) {
    if (!draft.outbox.tasks.some((task) => "jobId" in task && task.jobId === live.job.id))
      start(draft, live, now);
  }
  for (const task of draft.outbox.tasks) {
    if ("jobId" in task && now >= deadlineOf(task, open)) expire(draft, task, now);
  }
}

export function deadlineOf(task: CommandTask, jobs: LiveJob[]): number {
  if (task.kind === "unenroll" && task.sentAt !== undefined) return task.sentAt + UNENROLL_SILENCE_MS;
  return jobs.find(({ job }) => job.id === task.jobId)?.expiresAt ?? Infinity;
}

function start(draft: Draft, { job: { id: jobId, kind, key = "" } }: LiveJob, now: number): void {
  const { outbox } = draft;
  if (kind === "get") outbox.tasks.push({ ...newTask(draft), kind, jobId, uri: key });
  if (kind === "reboot" || kind === "unenroll" || kind === "sync")
    outbox.tasks.push({ ...newTask(draft), kind, jobId });
  if (kind !== "sync") return;

  startFacts(draft);
  for (const task of outbox.tasks) if (task.state === "resting" && "setting" in task) task.state = "ready";
  for (const track of outbox.settings.filter(({ dueAt }) => dueAt !== undefined)) {
    // The operator asks, so what failed gets its attempts anew, an Exec included.
    track.executed = undefined;
    if (draft.items.find(isAbout(track.name))?.state === "failed") {
      changeItem(draft, track.name, { state: "pending", reason: undefined });
      openSettingJob(draft, track.name, "command", now);
    }
    startCheck(draft, track, now);
  }
}

function expire(draft: Draft, task: CommandTask, now: number): undefined {
  if (task.kind === "unenroll" && task.sentAt !== undefined) return left(draft, task, false, now);
  fail(draft, task, { errContext: `the command expired ${expiryCause(draft, task)}` }, now);
}

function expiryCause({ facts, jobs }: Draft, task: CommandTask): string {
  const created = jobs.find(({ job }) => job.id === task.jobId)?.job.createdAt ?? "";

  if (task.state === "sent")
    return `before the device answered${task.kind === "reboot" ? "; it may have run" : ""}`;
  if ((facts.lastCheckIn ?? "") < created) return "before the device checked in";
  if (task.kind === "get" && scopeOf(task.uri) === "user" && facts.user !== "user")
    return "while it waited for the user to sign in";
  return "before the device had finished it";
}

/** A sync ends once the facts are read and every item has an outcome, or waits for the device. */
export function settleSyncs(draft: Draft, now: number): void {
  const { tasks } = draft.outbox;
  const busy = tasks.some((task) => !("jobId" in task) && task.state !== "resting");
  if (busy || draft.items.some(({ state }) => state === "pending")) return;

  const wrong = draft.items.find(({ state }) => state === "failed" || state === "conflict");
  for (const task of tasks.filter((task) => task.kind === "sync")) {
    if (task.held) continue;
    if (wrong) fail(draft, task, { errContext: `${wrong.key}: ${wrong.reason}` }, now);
    else finish(draft, task, now);
  }
}

export function left(draft: Draft, task: TaskOf<"unenroll">, confirmed: boolean, now: number): undefined {
  draft.outbox.unenrolled = "operator";
  finish(draft, task, now, { confirmed });
}

function resultOf(uri: string, { results }: Reply): JsonObject {
  const node = ({ uri, format = "chr", data }: Reply["results"][number]): JsonObject =>
    format === "node"
      ? { uri, format, children: data.trim().split("/").filter(Boolean) }
      : { uri, format: clip(format, 16), value: data };

  const [first = { uri, format: "null", data: "" }] = results;
  const own = node({ ...first, uri });
  return results.length > 1 ? { ...own, nodes: results.map(node) } : own;
}

const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

export const getTask: TaskKind<TaskOf<"get">> = {
  requests: ({ uri }) => [get(uri)],
  sent: countAttempt,

  answered(draft, task, [reply = NO_REPLY], now) {
    if (!isSuccess(reply.status)) return fail(draft, task, errorOf("Get", reply), now);

    const result = resultOf(task.uri, reply);
    const bytes = bytesOf(result);
    if (bytes > MAX_RESULT_BYTES) {
      const errContext = `the result has ${bytes} bytes, and the limit is ${MAX_RESULT_BYTES}; ask for a smaller node`;
      fail(draft, task, { errContext }, now);
    } else if (bytes + bytesOf(draft.jobs) > MAX_HELD_BYTES) task.state = "resting";
    else finish(draft, task, now, result);
  },
};

export const syncTask: TaskKind<TaskOf<"sync">> = {
  requests: () => [],
  answered: (draft, _task, _replies, now) => settleSyncs(draft, now),
};

export const rebootTask: TaskKind<TaskOf<"reboot">> = {
  requests: () => [{ verb: "Exec", uri: "./Device/Vendor/MSFT/Reboot/RebootNow" }],
  sent: countAttempt,

  answered(draft, task, [reply = NO_REPLY], now) {
    if (isSuccess(reply.status)) finish(draft, task, now);
    else fail(draft, task, errorOf("Exec of RebootNow", reply), now);
  },

  execUnanswered(draft, task, now) {
    fail(
      draft,
      task,
      { errContext: "the answer was lost; the reboot may have run, and is not sent again" },
      now,
    );
  },
};

export const unenrollTask: TaskKind<TaskOf<"unenroll">> = {
  requests: () => [{ verb: "Exec", uri: `${DM_CLIENT}/Unenroll`, format: "chr", data: PROVIDER_ID }],

  sent(draft, task, now) {
    task.sentAt = now;
    countAttempt(draft, task);
  },

  answered(draft, task, [reply = NO_REPLY], now) {
    if (isSuccess(reply.status)) left(draft, task, true, now);
    else fail(draft, task, errorOf("Exec of Unenroll", reply), now);
  },

  // Silence or another check-in will tell.
  execUnanswered(_draft, task) {
    task.state = "resting";
  },
};

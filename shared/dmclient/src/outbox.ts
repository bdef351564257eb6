import type { DeviceRecord, Outbox, Task } from "@muster/model";
import { Status, scopeOf } from "@muster/syncml";
import {
  deadlineOf,
  followCommands,
  getTask,
  rebootTask,
  settleSyncs,
  syncTask,
  unenrollTask,
} from "./commands.ts";
import { type Draft, edit, type TaskKind, type TaskOf } from "./draft.ts";
import type { Reply, Request } from "./exchange.ts";
import { factsTask, startFacts } from "./facts-task.ts";
import { linkedTask } from "./linked-task.ts";
import { followWishes, startDueChecks } from "./plan-settings.ts";
import { pushTask } from "./push.ts";
import { waitsForSchedule } from "./quick-poll.ts";
import { NO_REPLY } from "./replies.ts";
import type { DmClientWishes } from "./resolve.ts";
import { settingTask } from "./setting-task.ts";

/** After this many losses in a row, a task may be what breaks the check-in, and no longer holds others up. */
const SUSPECT_AFTER = 3;

const MAX_GATHERED = 16_384;

const KINDS: { [Kind in Task["kind"]]: TaskKind<TaskOf<Kind>> } = {
  setting: settingTask,
  push: pushTask,
  linked: linkedTask,
  facts: factsTask,
  get: getTask,
  sync: syncTask,
  reboot: rebootTask,
  unenroll: unenrollTask,
};

const kindOf = (task: Task): TaskKind<Task> => KINDS[task.kind];

/** Makes tasks from settings, open commands and stale facts. Gives the same record when nothing changes. */
export function planOutbox<R extends DeviceRecord>(record: R, wishes: DmClientWishes, now: number): R {
  return edit(record, (draft) => {
    followWishes(draft, wishes, now);
    startDueChecks(draft, now);
    if (draft.outbox.factsDueAt <= now) startFacts(draft);
    followCommands(draft, now);
    settleSyncs(draft, now);
  });
}

function requestsOf(task: Task, outbox: Outbox): Request[] {
  const requests = kindOf(task).requests(task, outbox);
  return task.alone ? requests.slice(task.gathered.length, task.gathered.length + 1) : requests;
}

const leavesOf = (requests: Request[]): Extract<Request, { uri: string }>[] =>
  requests.flatMap((request) => ("uri" in request ? request : leavesOf(request.requests)));

/** Tasks of turn 0 go together. Any other goes by itself, lowest first, when nothing else is under way. */
function turnOf({ kind, alone, unanswered }: Task): number {
  if (kind === "unenroll") return SUSPECT_AFTER + 2;
  if (kind === "reboot") return SUSPECT_AFTER + 1;
  if (unanswered >= SUSPECT_AFTER) return SUSPECT_AFTER + unanswered;
  return alone ? 1 + unanswered : 0;
}

/** The device has unenrolled or was told to, so it is sent nothing more. */
export function isLeaving({ mdm }: DeviceRecord): boolean {
  const { unenrolled, tasks = [] } = mdm?.outbox ?? {};
  return (
    unenrolled !== undefined || tasks.some((task) => task.kind === "unenroll" && task.sentAt !== undefined)
  );
}

function sendable(record: DeviceRecord): { task: Task; requests: Request[] }[] {
  const { mdm } = record;
  const outbox = mdm?.outbox;
  if (!outbox || isLeaving(record)) return [];

  // Without its user, Windows answers 500 for a node of the user's.
  const inScope = ({ uri }: { uri: string }) => mdm.facts.user === "user" || scopeOf(uri) !== "user";
  return outbox.tasks
    .filter((task) => task.state === "ready" && !waitsForSchedule(record, task))
    .map((task) => ({ task, requests: requestsOf(task, outbox) }))
    .filter(({ requests }) => requests.length > 0 && leavesOf(requests).every(inScope));
}

/** What to send now. Ask again after each reply: a reboot, say, waits until the other work is done. */
export function readyTasks(
  record: DeviceRecord,
  { othersBusy = false } = {},
): { taskId: string; requests: Request[] }[] {
  const ready = sendable(record).sort((a, b) => turnOf(a.task) - turnOf(b.task));
  const underWay = othersBusy || record.mdm?.outbox?.tasks.some(({ state }) => state === "sent");

  const together = ready.filter(({ task }) => turnOf(task) === 0);
  const chosen = together.length > 0 || underWay ? together : ready.slice(0, 1);
  return chosen.map(({ task, requests }) => ({ taskId: task.id, requests }));
}

export function wantsCheckIn(record: DeviceRecord): boolean {
  return sendable(record).length > 0;
}

/** When `planOutbox` must run even if the device stays away. Daily checks begin at a check-in and need no timer. */
export function outboxWakeAt({ mdm, jobs }: DeviceRecord): number | undefined {
  const deadlines = mdm?.outbox?.tasks.flatMap((task) => ("jobId" in task ? deadlineOf(task, jobs) : []));
  const first = Math.min(...(deadlines ?? []));
  return first === Infinity ? undefined : first;
}

export function taskSent<R extends DeviceRecord>(record: R, taskId: string, now: number): R {
  return edit(record, (draft) => {
    const task = draft.outbox.tasks.find(({ id, state }) => id === taskId && state === "ready");
    if (!task) return;

    task.state = "sent";
    kindOf(task).sent?.(draft, task, now);
  });
}

/** Replies to a task that was cancelled meanwhile, or that is not waiting for any, change nothing. */
export function advanceTask<R extends DeviceRecord>(
  record: R,
  taskId: string,
  replies: Reply[] | "lost" | "aborted",
  now: number,
): R {
  return edit(record, (draft) => {
    const task = draft.outbox.tasks.find(({ id, state }) => id === taskId && state === "sent");
    if (!task) return;

    if (typeof replies === "string") unanswered(draft, task, replies, now);
    else answered(draft, task, replies, now);
    settleSyncs(draft, now);
  });
}

export function unanswered(draft: Draft, task: Task, how: "lost" | "aborted", now: number): void {
  const executes = leavesOf(requestsOf(task, draft.outbox)).some(({ verb }) => verb === "Exec");
  task.state = "ready";

  if (executes) kindOf(task).execUnanswered?.(draft, task, now);
  // There is no asking for less than one request. Windows aborts when a result is too large.
  else if (how === "aborted" && task.alone)
    answered(draft, task, [{ status: Status.TooLarge, results: [] }], now);
  else if (how === "aborted") task.alone = true;
  else task.unanswered++;
}

function answered(draft: Draft, task: Task, latest: Reply[], now: number): void {
  const kind = kindOf(task);
  const earlier = task.gathered.map(({ data, ...reply }) => ({
    ...reply,
    results: data === undefined ? [] : [{ uri: "", data }],
  }));
  const replies = [
    ...earlier,
    ...requestsOf(task, draft.outbox).map((_, index) => latest[index] ?? NO_REPLY),
  ];
  task.state = "ready";
  task.unanswered = 0;

  if (replies.length < kind.requests(task, draft.outbox).length) {
    task.gathered = replies.map(({ status, hresult, results }) => ({
      status,
      hresult,
      data: results[0]?.data.slice(0, MAX_GATHERED),
    }));
    return;
  }
  task.gathered = [];
  kind.answered(draft, task, replies, now);
}

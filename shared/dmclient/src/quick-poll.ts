// Makes a device that cannot be pushed call back soon, by shortening its first poll stage for a while.
// That stage has a count, so the device returns to its later stages even if Muster never undoes this.
import { type DeviceRecord, isLinkedView, type QuickPoll, type Task } from "@muster/model";
import { isSuccess } from "@muster/syncml";
import type { Reply, Request } from "./exchange.ts";
import { FIRST_STAGE } from "./poll.ts";
import { get, NO_REPLY, numberOf } from "./replies.ts";

const PREFIX = "quickPoll:";
const READ = `${PREFIX}read`;
const RESTORE = `${PREFIX}restore`;

/** Two hours of quick polls, or 30 of slow ones, which outlast the longest capture. */
const POLLS = 120;
const QUICK_MINUTES = 1;
const SLOW_MINUTES = 15;
const SLOW_BEYOND_MS = 2 * SLOW_MINUTES * 60_000;

const MAX_REFUSALS = 3;

export const isQuickPollTask = (taskId: string): boolean => taskId.startsWith(PREFIX);

const stateOf = ({ mdm }: DeviceRecord): QuickPoll | undefined => mdm?.omaDm?.quickPoll;

function withState<R extends DeviceRecord>(record: R, quickPoll: QuickPoll | undefined): R {
  const { mdm } = record;
  return mdm ? { ...record, mdm: { ...mdm, omaDm: { ...mdm.omaDm, quickPoll } } } : record;
}

const checksSchedule = (task: Task): boolean => task.kind === "setting" && task.setting === "poll";

/** A check of the profile's schedule would take the quick one for drift, so it waits until that is undone. */
export const waitsForSchedule = (record: DeviceRecord, task: Task): boolean =>
  checksSchedule(task) && stateOf(record)?.original !== undefined;

function write(taskId: string, stage: { minutes: number; times: number }) {
  const requests = (["times", "minutes"] as const).map(
    (node): Request => ({
      verb: "Replace",
      uri: FIRST_STAGE[node],
      format: "int",
      data: String(stage[node]),
    }),
  );
  return [{ taskId, requests: [{ verb: "Atomic" as const, requests }] }];
}

/** Without `callBackAt`, the device gets its own schedule back. */
export function quickPollTasks(
  record: DeviceRecord,
  callBackAt: number | undefined,
  now: number,
): { taskId: string; requests: Request[] }[] {
  const { original, minutes, refusedIn } = stateOf(record) ?? {};
  if (isLinkedView(record) || (refusedIn && refusedIn === record.mdm?.facts.lastCheckIn)) return [];

  const checking = record.mdm?.outbox?.tasks.some((task) => checksSchedule(task) && task.state !== "resting");
  if (callBackAt === undefined || checking) return original ? write(RESTORE, original) : [];
  if (!original) return [{ taskId: READ, requests: [get(FIRST_STAGE.minutes), get(FIRST_STAGE.times)] }];

  const wanted = callBackAt - now > SLOW_BEYOND_MS ? SLOW_MINUTES : QUICK_MINUTES;
  return wanted === minutes ? [] : write(`${PREFIX}${wanted}`, { minutes: wanted, times: POLLS });
}

/** Until the answer is in, the device's interval is unknown. */
export function quickPollSent<R extends DeviceRecord>(record: R): R {
  const state = stateOf(record);
  return state ? withState(record, { ...state, minutes: undefined }) : record;
}

export function advanceQuickPoll<R extends DeviceRecord>(
  record: R,
  taskId: string,
  replies: Reply[] | "lost" | "aborted",
): R {
  if (typeof replies === "string") return record;

  const { original, refusals = 0 } = stateOf(record) ?? {};
  const refused = { original, refusedIn: record.mdm?.facts.lastCheckIn };

  if (taskId === READ) {
    // They are written back one day, so only exact values will do.
    const [minutes = -1, times = -1] = replies.map(numberOf);
    const known = [minutes, times].every((value) => Number.isInteger(value) && value >= 0);
    return withState(record, known ? { original: { minutes, times } } : refused);
  }

  const done = isSuccess((replies[0] ?? NO_REPLY).status);
  if (taskId !== RESTORE)
    return withState(record, done ? { original, minutes: Number(taskId.slice(PREFIX.length)) } : refused);
  return withState(
    record,
    done || refusals + 1 >= MAX_REFUSALS ? undefined : { ...refused, refusals: refusals + 1 },
  );
}

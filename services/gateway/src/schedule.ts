// When the gateway must look at a device again, and who else must after a change.
import { createHash } from "node:crypto";
import {
  isLeaving,
  outboxWakeAt,
  pushChannel,
  readyTasks,
  unenrollment,
  wantsCheckIn,
} from "@muster/dmclient";
import {
  factsNeedPlan,
  finished,
  type MdmRecord,
  needsReporter,
  policyDomains,
  type Update,
  unenrolled,
} from "@muster/fleet";
import { isOpen, type PushState } from "@muster/model";
import { Limits } from "./limits.ts";
import { expiryOf, withState } from "./state.ts";

const LEAST_WAIT_MS = 1000;

export interface Push {
  channel: string;
  dueAt: number;
  work: string;
  /** Pushes so far for this work. */
  count: number;
}

const hasWork = (record: MdmRecord, now: number): boolean =>
  wantsCheckIn(record) || (!isLeaving(record) && policyDomains.wantsCheckIn(record, now));

/** A session in progress takes up new work by itself, and a push might cut it short. */
export function nextPush(record: MdmRecord, now: number): Push | undefined {
  const { session, push } = record.mdm.omaDm ?? {};
  const channel = pushChannel(record);
  if (channel === undefined || (session && !session.ended) || !hasWork(record, now)) return undefined;

  const pending = record.items.filter(({ state }) => state === "pending").map(({ want }) => want);
  // A job that has advanced since the last push is new work.
  const jobs = record.jobs
    .filter((live) => live.logs && isOpen(live))
    .map(({ job }) => [job.id, job.progress]);
  const work = createHash("sha256")
    .update(JSON.stringify([readyTasks(record), pending, ...jobs]))
    .digest("base64url");
  const count = push?.work === work ? push.count : 0;
  if (count >= Limits.pushesPerWork) return undefined;
  return { channel, work, count, dueAt: push ? earliestAfter(push, count) : 0 };
}

function earliestAfter({ at, notBefore = 0 }: PushState, count: number): number {
  return Math.max(notBefore, at + Limits.pushGapMs * 2 ** Math.max(0, count - 1));
}

export interface Scheduling {
  now: number;
  pushes: boolean;
  /** The `mdm` queue's handler is the writer. Anyone else leaves it the work that is due. */
  handled?: boolean;
}

/** The write that takes a record from `before` to `after`, with its timer and the queues to wake. */
export function conclude(before: MdmRecord, after: MdmRecord, { now, pushes, handled }: Scheduling): Update {
  const by = unenrollment(after);
  if (by) {
    const { record, wake } = unenrolled(after, by, now);
    return { record: finished(record, "mdm"), wake };
  }

  const wake = policyDomains.awaits(after).filter((queue) => after.work[queue] === undefined);
  if (factsNeedPlan(before.mdm.facts, after.mdm.facts)) wake.push("plan");
  if ((after.jobs !== before.jobs || after.items !== before.items) && needsReporter(after))
    wake.push("results");

  const record = withoutFinishedPush(after, now);
  if (!handled && (record.work.mdm ?? Infinity) <= now) return { record, wake };

  const session = record.mdm.omaDm?.session;
  const next = Math.min(
    outboxWakeAt(record) ?? Infinity,
    policyDomains.wakeAt(record) ?? Infinity,
    session && !session.ended ? expiryOf(session) : Infinity,
    (pushes ? nextPush(record, now)?.dueAt : undefined) ?? Infinity,
  );
  const at = next === Infinity ? undefined : Math.max(next, now + LEAST_WAIT_MS);
  return { record: finished(record, "mdm", at), wake };
}

/** Once the work is done, the same work arising again is new. */
function withoutFinishedPush(record: MdmRecord, now: number): MdmRecord {
  const { session, push } = record.mdm.omaDm ?? {};
  if (!push || push.count === 0 || (session && !session.ended) || hasWork(record, now)) return record;
  return withState(record, { push: { ...push, count: 0 } });
}

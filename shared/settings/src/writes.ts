// What the answers to writes and deletions mean.
import { errorOf, NO_REPLY, type Reply } from "@muster/dmclient";
import { isSuccess, Status } from "@muster/syncml";
import { verbOf } from "./batch.ts";
import { type Draft, type Entry, setState } from "./draft.ts";
import type { Goal } from "./goals.ts";
import { forget, retry, settle } from "./outcomes.ts";

export interface Subject {
  entry: Entry;
  goal: Goal;
}

/** Sending the same again would get the same answer. */
const FINAL: number[] = [
  Status.BadRequest,
  Status.Forbidden,
  Status.NotFound,
  Status.NotAllowed,
  Status.NotSupported,
  Status.TooLarge,
  Status.UriTooLong,
  Status.UnsupportedFormat,
  Status.AlreadyExists,
  Status.PermissionDenied,
];

const BYSTANDER: number[] = [Status.NotExecuted, Status.RolledBack];

function refuse(entry: Entry, { status }: Reply, reason: string): void {
  if (FINAL.includes(status)) settle(entry, "failed", reason);
  else retry(entry, reason);
}

const commandOf = ({ entry, goal }: Subject): string => (goal.absent ? "Delete" : verbOf(entry.track, goal));

/** One subject, or those of an Atomic. One is undefined when it is no longer wanted. */
export function wrote(subjects: (Subject | undefined)[], reply: Reply): void {
  const replies = reply.replies ?? subjects.map(() => reply);
  const answered = subjects
    .map(
      (subject, index) =>
        subject && { entry: subject.entry, goal: subject.goal, own: replies[index] ?? NO_REPLY },
    )
    .filter((subject) => subject !== undefined);

  if (isSuccess(reply.status) && replies.every(({ status }) => isSuccess(status))) {
    for (const subject of answered) took(subject, subject.own);
    return;
  }

  const isCulprit = ({ status }: Reply) => !isSuccess(status) && !BYSTANDER.includes(status);
  const culprits = answered.filter(({ own }) => isCulprit(own));
  // The node at fault has changed meanwhile, so the rest goes again as it now is.
  if (culprits.length === 0 && replies.some(isCulprit)) return;

  const [first] = culprits;
  const hopeless = culprits.find((culprit) => !triesAnotherWay(culprit, culprit.own));
  if (first && !hopeless) {
    // The nodes of one Atomic usually exist together, so those that were not tried follow the one that was.
    const exists = first.own.status === Status.AlreadyExists;
    for (const { entry, own } of answered) {
      if (own.status === Status.NotExecuted && !entry.track.swapped && !first.goal.absent)
        entry.track.verb = exists ? "Replace" : "Add";
    }
    return;
  }

  const cause = hopeless?.own ?? reply;
  const reason = errorOf(hopeless ? commandOf(hopeless) : "Atomic", cause).errContext;
  for (const subject of answered) {
    if (reply.status === Status.RollbackFailed) subject.entry.track.applied = true;
    const own = !hopeless || subject === hopeless;
    refuse(subject.entry, cause, own ? reason : `its Atomic failed at ${hopeless.goal.uri}: ${reason}`);
  }
}

function took({ entry: { track, item }, goal }: Subject, { status }: Reply): void {
  const deferred = status === Status.Accepted || undefined;
  track.step = "verify";
  track.applied = goal.absent ? undefined : true;
  track.secret = goal.secret ? true : undefined;
  track.omitted = goal.absent || goal.format === "node" || undefined;
  track.verb = goal.node?.access.includes("Replace") === false ? undefined : "Replace";
  track.swapped = undefined;
  track.deferred = deferred;
  track.resting = deferred;
  if (deferred) setState(item, "pending", "the device finishes it later");
}

/** Changes the track, and says so, if the answer only shows that the node does or does not exist. */
function triesAnotherWay({ entry: { track }, goal }: Subject, { status }: Reply): boolean {
  const verb = verbOf(track, goal);
  const alreadySo = goal.absent
    ? status === Status.NotFound
    : goal.format === "node" && status === Status.AlreadyExists;
  // It exists and cannot be replaced, but may well have the wanted value.
  const fixed =
    !goal.absent && !goal.secret && track.swapped && verb === "Replace" && status === Status.NotAllowed;

  if (alreadySo || (fixed && goal.node?.access.includes("Get") !== false)) {
    track.step = "verify";
    track.omitted = true;
    if (goal.absent) track.applied = undefined;
    return true;
  }

  const wrongVerb = status === (verb === "Add" ? Status.AlreadyExists : Status.NotFound);
  if (goal.absent || !wrongVerb || track.swapped) return false;
  track.verb = verb === "Add" ? "Replace" : "Add";
  track.swapped = true;
  return true;
}

export function cleared({ entry }: Subject, reply: Reply): void {
  if (isSuccess(reply.status) || reply.status === Status.NotFound) {
    entry.track.step = "write";
    entry.track.verb = undefined;
  } else
    refuse(entry, reply, `Replace would append to its value, and ${errorOf("Delete", reply).errContext}`);
}

export function removed(draft: Draft, entry: Entry, outer: Reply): void {
  const inner = outer.replies?.[0];
  const reply = inner && !isSuccess(inner.status) ? inner : outer;
  const reason = errorOf("Delete", reply).errContext;

  if (isSuccess(reply.status) || reply.status === Status.NotFound) forget(draft, entry);
  else if (FINAL.includes(reply.status)) settle(entry, "leftBehind", reason);
  else retry(entry, reason);
}

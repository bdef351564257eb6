// One task's way to the device and back.
import { errorOf, type HeardAlert, hex, type Materials, NO_REPLY, type Reply } from "@muster/dmclient";
import type { SettingRequest } from "@muster/model";
import { Alert, nodeKey, Status } from "@muster/syncml";
import { ALONE, isReadable, type Planned } from "./batch.ts";
import { type Draft, isReachable, NO_USER, setState, subjectsOf } from "./draft.ts";
import type { Goals } from "./goals.ts";
import { countAttempts } from "./jobs.ts";
import { retry, settle } from "./outcomes.ts";
import { acceptUnread, checked, probed, statusRead, verified } from "./reads.ts";
import { followSecrets } from "./secrets.ts";
import { statusNodeOf } from "./status-nodes.ts";
import { cleared, removed, wrote } from "./writes.ts";

const HEARERS = { probe: probed, clear: cleared, status: statusRead, verify: verified, check: checked };

/** After an abort, tasks shrink at once. */
const ABORTED_STRIKES = 2;

export const nextTaskId = ({ serial }: { serial: number }): string => `t${serial + 1}`;

/** Ends the steps that need no request. */
export function prepare(draft: Draft, { units }: Goals, materials: Materials): void {
  for (const unit of units) {
    const members = subjectsOf(unit.members, draft.entries);
    if (members.every(({ goal }) => isReachable(goal.uri, draft.facts))) followSecrets(members, materials);
    else {
      for (const { entry } of members)
        if (entry.item.state === "pending") setState(entry.item, "waiting", NO_USER);
    }

    for (const subject of members) {
      const {
        entry: { track },
        goal,
      } = subject;
      if (track.step === "check" && !goal.secret && (track.unread || !isReadable(goal)))
        track.step = undefined;
      if (track.step === "verify" && !track.resting && !isReadable(goal) && !statusNodeOf(goal))
        acceptUnread(subject);
    }
  }
}

export function noteSent(draft: Draft, batch: Planned[], goals: Goals, materials: Materials): void {
  draft.state.sent = {
    id: nextTaskId(draft.state),
    requests: batch.map(({ step, wants }) => ({ step, wants })),
  };
  draft.state.serial++;

  const changing = batch.filter(({ step }) => step === "write" || step === "remove");
  countAttempts(
    draft,
    changing.flatMap(({ wants }) => wants.flatMap((want) => draft.entries.get(want) ?? [])),
  );

  for (const { step, wants } of batch) {
    for (const want of wants) {
      const track = draft.entries.get(want)?.track;
      if (!track || step === "status") continue;

      track.step = step;
      track.resting = undefined;
      const secret = goals.byWant.get(want)?.secret;
      if (secret && step === "write") track.stamp = materials.stamp?.(secret);
    }
  }
}

export function hearReplies(draft: Draft, goals: Goals, replies: Reply[] | "lost" | "aborted"): void {
  const requests = draft.state.sent?.requests ?? [];
  draft.state.sent = undefined;

  for (const [index, request] of requests.entries()) {
    if (typeof replies === "string") unanswered(draft, goals, request, replies);
    else answered(draft, goals, request, replies[index] ?? NO_REPLY);
  }
}

/** The entries that still wait for this answer, in the request's order. */
function awaiting(draft: Draft, { step, wants }: SettingRequest) {
  return wants.map((want) => {
    const entry = draft.entries.get(want);
    return entry?.track.step === (step === "status" ? "verify" : step) && !entry.track.resting
      ? entry
      : undefined;
  });
}

function answered(draft: Draft, goals: Goals, request: SettingRequest, reply: Reply): void {
  const { step } = request;
  const entries = awaiting(draft, request);
  const subjects = entries.map((entry) => {
    const goal = entry && goals.byWant.get(entry.item.want);
    return entry && goal && { entry, goal };
  });
  for (const entry of entries) if (entry && step !== "status") entry.track.strikes = undefined;

  if (step === "write") wrote(subjects, reply);
  else if (step === "remove") {
    for (const entry of entries) if (entry) removed(draft, entry, reply);
  } else if (subjects[0]) HEARERS[step](subjects[0], reply);
}

function unanswered(draft: Draft, goals: Goals, request: SettingRequest, how: "lost" | "aborted"): void {
  const { step } = request;

  for (const entry of awaiting(draft, request)) {
    if (!entry) continue;
    const { track, item } = entry;
    const goal = goals.byWant.get(item.want);
    if (step === "status" && goal && isReadable(goal)) continue;

    const strikes = track.strikes ?? 0;
    track.strikes = Math.min(ALONE, Math.max(strikes + 1, how === "aborted" ? ABORTED_STRIKES : 0));
    if (step === "write") {
      // It may have run, so a node that appends must be looked at first.
      track.step = "start";
      if (!goal?.absent) track.applied = true;
    }
    if (strikes < ALONE) continue;

    // There is no asking for less than one node. Windows aborts when a result is too large.
    if (how === "aborted" && (step === "verify" || step === "check")) {
      track.unread = true;
      settle(entry, "accepted", errorOf("Get", { status: Status.TooLarge, results: [] }).errContext);
    } else if (step === "check") track.step = undefined;
    else
      retry(
        entry,
        how === "lost" ? "the device gave no answer" : "the device aborted the check-in",
        track.step,
      );
  }
}

/** A CSP that works in the background reports with a generic alert, whose data is a status or an HRESULT. */
export function hearFailure(draft: Draft, goals: Goals, { code, source, data = "" }: HeardAlert): void {
  if (code !== Alert.Generic || !source || !/^(-?\d{1,10}|0x[\da-f]{1,8})$/i.test(data.trim())) return;

  const result = Number(data) >>> 0;
  const entry = draft.entries.get(goals.byKey.get(nodeKey(source))?.want ?? "");
  const written =
    entry?.track.step === undefined || entry.track.step === "verify" || entry.track.step === "check";
  if (!entry?.track.applied || entry.track.blocked || !written || result < Status.BadRequest) return;

  settle(entry, "failed", `the device reported a failure later: ${result < 2 ** 16 ? result : hex(result)}`);
}

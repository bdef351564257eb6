// The moves that a step can make on the domain's state.
import { defaultRetryPolicy } from "@muster/apps";
import type { AppWork, DeviceRecord, JobError, MdmAppsState, MdmAppTrack } from "@muster/model";

export const RECHECK_MS = 86_400_000;
const PAUSE_MS = 60_000;
const LONGEST_PAUSE_MS = 15 * PAUSE_MS;

/** A copy of the domain's state that a step may change. */
export interface Draft extends MdmAppsState {
  readonly record: DeviceRecord;
  readonly now: number;
  /** An operator asked for this step. */
  syncing?: boolean;
}

/** Without its user, Windows answers 500 for a node of the user's. */
export const hasUser = ({ mdm }: DeviceRecord): boolean => mdm?.facts.user === "user";

export const isReachable = ({ entry }: MdmAppTrack, record: DeviceRecord): boolean =>
  entry.aim !== "install" || entry.scope === "device" || hasUser(record);

/** With the enrollment's id, since a new enrollment counts from the start. */
export const newTask = (draft: Draft) =>
  ({ id: `${draft.record.mdm?.enrollment.id}.${++draft.serial}`, state: "ready" }) as const;

export function start(draft: Draft, track: MdmAppTrack, work: AppWork = { step: "read" }): void {
  track.task = { ...newTask(draft), work };
  track.restsUntil = undefined;
  track.dueAt = undefined;
}

/** An app that could not be put right stays so through its daily attempt, which needs no job unless it succeeds. */
export function showPending(track: MdmAppTrack, reason: string | undefined): void {
  if (track.state !== "pending" && track.state !== "compliant") return;
  track.state = "pending";
  track.reason = reason;
}

/** The longer the device has been at it, the longer the pause. */
export function rest({ now }: Draft, track: MdmAppTrack): void {
  const elapsed = now - (track.effort?.at ?? now);
  track.task = undefined;
  track.restsUntil = now + Math.min(LONGEST_PAUSE_MS, Math.max(PAUSE_MS, elapsed));
}

function dropAttempt(track: MdmAppTrack): void {
  track.task = undefined;
  track.effort = undefined;
  track.tried = [];
  track.refusal = undefined;
}

/** Nothing more is done until the daily read. */
export function end(draft: Draft, track: MdmAppTrack, state: MdmAppTrack["state"], error?: JobError): void {
  dropAttempt(track);
  track.state = state;
  track.reason = error?.errContext;
  track.error = state === "failed" ? error : undefined;
  track.failures = 0;
  track.restsUntil = undefined;
  track.dueAt = draft.now + RECHECK_MS;
}

export function retry(draft: Draft, track: MdmAppTrack, error: JobError): void {
  const { attempts } = defaultRetryPolicy;
  if (track.state === "failed" || ++track.failures >= attempts) {
    end(draft, track, "failed", error);
    return;
  }

  dropAttempt(track);
  showPending(track, `${error.errContext}; attempt ${track.failures} of ${attempts}`);
  rest(draft, track);
}

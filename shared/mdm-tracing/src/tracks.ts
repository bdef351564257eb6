// One track for each collector that a profile or the twin names, or that Muster has yet to stop.
import {
  CAPTURE_COLLECTOR,
  completeJob,
  failJob,
  isOpen,
  type JobCause,
  type JobError,
  type LiveJob,
  type MdmCollectorTrack,
  openJob,
} from "@muster/model";
import { type CollectorGoal, describeGoal, sameName } from "@muster/tracing";
import { beginAttempt, changeJobs, type Draft, isShown } from "./draft.ts";

export type Track = MdmCollectorTrack;

/** A little under a day, so that a device that polls daily is checked at each poll. */
const RECHECK_MS = 23.5 * 3_600_000;

const RELEASE = { aim: "release", want: "release", desired: "stopped" } as const;

export const isRefused = ({ aim }: Track): boolean => aim === "conflict" || aim === "invalid";

export const trackNamed = ({ tracks }: Draft, name: string): Track | undefined =>
  tracks.find((track) => sameName(track.name, name));

export function planTracks(draft: Draft, goals: CollectorGoal[]): void {
  for (const goal of goals) follow(draft, goal);

  for (const track of draft.tracks) {
    if (track.aim !== "release" && !goals.some(({ name }) => sameName(name, track.name)))
      release(draft, track);
    else if (track.dueAt !== undefined && track.dueAt <= draft.now) check(draft, track);
  }
}

export function check(draft: Draft, track: Track): void {
  track.dueAt = undefined;
  beginAttempt(draft, track);
}

function addTrack(draft: Draft, name: string): Track {
  const track: Track = {
    name,
    ...RELEASE,
    profiles: [],
    state: "pending",
    owned: false,
    tried: [],
    failures: 0,
  };
  draft.tracks.push(track);
  return track;
}

function follow(draft: Draft, goal: CollectorGoal): void {
  const track = trackNamed(draft, goal.name) ?? addTrack(draft, goal.name);
  track.profiles = goal.profiles;
  if (track.want === goal.want && track.aim === goal.aim) return;

  aimAt(draft, track, { aim: goal.aim, want: goal.want, desired: describeGoal(goal) });
  track.name = goal.name;

  if (goal.aim === "apply") ensureJob(draft, track, goal.source === "twin" ? "twin" : "profile");
  if (goal.aim === "watch") track.owned = false;
  if (goal.aim === "conflict" || goal.aim === "invalid") {
    track.state = goal.aim === "conflict" ? "conflict" : "failed";
    track.reason = goal.reason;
    track.task = undefined;
  }
}

function release(draft: Draft, track: Track): void {
  const cause = track.profiles.length > 0 ? "profile" : "twin";
  aimAt(draft, track, RELEASE);
  if (track.owned) ensureJob(draft, track, cause);
  else forget(draft, track);
}

/** Stops the collector of a capture that failed, and leaves its file. */
export function releaseCapture(draft: Draft): void {
  if (trackNamed(draft, CAPTURE_COLLECTOR)) return;

  const track = addTrack(draft, CAPTURE_COLLECTOR);
  track.excused = true;
  check(draft, track);
}

function aimAt(draft: Draft, track: Track, aim: Pick<Track, "aim" | "want" | "desired">): void {
  changeJob(draft, track, (live) => failJob(live, draft.now, { errContext: "superseded by a newer change" }));
  Object.assign(track, aim, { state: "pending", reason: undefined, failures: 0 });
  check(draft, track);
}

const isJobOf = ({ name }: Track, { job }: LiveJob): boolean =>
  job.kind === "collector" && sameName(job.key ?? "", name);

export function changeJob(draft: Draft, track: Track, change: (live: LiveJob) => LiveJob): void {
  changeJobs(draft, (live) => isJobOf(track, live), change);
}

export function ensureJob(draft: Draft, track: Track, cause: JobCause): void {
  if (!isShown(track) || draft.jobs.some((live) => isOpen(live) && isJobOf(track, live))) return;

  const { id: deviceId, mdm } = draft.record;
  const { name: key, desired, profiles } = track;
  const seed = ["collector", mdm?.enrollment.id, ++draft.serial];
  const fields = { deviceId, kind: "collector", key, desired, cause, profile: profiles[0] } as const;
  draft.jobs = [...draft.jobs, openJob(fields, seed, draft.now)];
}

export function forget(draft: Draft, track: Track): void {
  changeJob(draft, track, (live) => completeJob(live, draft.now));
  draft.tracks = draft.tracks.filter((other) => other !== track);
}

/** Nothing more is done until the daily check. */
export function end(draft: Draft, track: Track, state: Track["state"], error?: JobError): void {
  const { now } = draft;
  changeJob(draft, track, (live) =>
    error && state === "failed"
      ? failJob(live, now, error)
      : completeJob(live, now, error && { state, reason: error.errContext }),
  );

  track.state = state;
  track.reason = error?.errContext;
  track.failures = 0;
  track.tried = [];
  track.refusal = undefined;
  track.excused = undefined;
  track.task = undefined;
  track.dueAt = now + RECHECK_MS;
}

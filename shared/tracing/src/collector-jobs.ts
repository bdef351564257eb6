import {
  type CollectorTrack,
  completeJob,
  failJob,
  isOpen,
  type JobCause,
  type LiveJob,
  openJob,
  reviseJob,
} from "@muster/model";
import type { Moment, Progress } from "./progress.ts";
import type { Task, TwinDevice } from "./tasks.ts";

export interface Step {
  task: Task;
  before: CollectorTrack | undefined;
  progress: Progress;
}

/** Opens and ends the collector jobs so that they follow the tracks. A track names its job while that is open. */
export function followJobs(
  device: TwinDevice,
  steps: Step[],
  moment: Moment,
): { jobs: LiveJob[]; tracks: CollectorTrack[] } {
  const { now } = moment;
  const jobs = new Map(device.jobs.map((live) => [live.job.id, live]));

  const tracks = steps.map((step) => {
    const { task, progress } = step;
    const { track } = progress;
    // What happens under a hold is the log job's business.
    if (!task.listed || task.hold || (task.inherited && !moment.sync)) return track;

    const live = jobs.get(track.jobId ?? "") ?? newJob(device, step, moment);
    if (!live) return track;

    const next = advance(live, progress, now);
    jobs.set(next.job.id, next);
    return { ...track, jobId: isOpen(next) ? next.job.id : undefined };
  });

  const orphaned = (live: LiveJob) =>
    live.job.kind === "collector" && isOpen(live) && !tracks.some(({ jobId }) => jobId === live.job.id);
  const superseded = { errContext: "superseded: the desired state changed before the device reached it" };
  return {
    jobs: [...jobs.values()].map((live) => (orphaned(live) ? failJob(live, now, superseded) : live)),
    tracks,
  };
}

function newJob(device: TwinDevice, { task, before, progress }: Step, { sync, now }: Moment) {
  const same = before?.want === task.want ? before : undefined;
  const was = same?.hold && !same.resuming ? undefined : same?.phase.name;
  const is = progress.track.phase.name;

  const quiet = same?.resuming && !sync && is !== "failed" && is !== "refused";
  if (quiet || progress.refusal?.state === "conflict" || (was === is && !same?.hold)) return undefined;

  const origin: JobCause = task.profiles.length > 0 || task.releases ? "profile" : "twin";
  const again: JobCause = sync ? "command" : is === "met" ? "recovery" : was === "refused" ? origin : "drift";
  return openJob(
    {
      deviceId: device.id,
      kind: "collector",
      key: task.name,
      desired: task.desired,
      cause: was === undefined ? origin : again,
      profile: task.profiles[0],
    },
    [device.revision, "collector", task.name],
    now,
  );
}

function advance(before: LiveJob, { track, reason, failure }: Progress, now: number): LiveJob {
  const live =
    before.job.attempts < track.attempts ? reviseJob(before, { attempts: track.attempts }) : before;

  const { name } = track.phase;
  if (name === "met") return completeJob(live, now);
  if (name !== "failed" && name !== "refused") return live;
  return failJob(live, now, { ...failure, errContext: reason ?? name });
}

import type { Job, LiveJob, Status } from "./job.ts";
import { digest, type JsonObject } from "./json.ts";

export type JobError = Pick<Status, "errSubSystem" | "errCode"> & { errContext: string };

/** Job ids sort by time. `seed` tells apart the jobs of one device that begin in one millisecond. */
export function openJob(
  fields: Pick<Job, "deviceId" | "kind" | "key" | "desired" | "cause" | "profile">,
  seed: unknown,
  now: number,
): LiveJob {
  const id = `${now.toString(36).padStart(9, "0")}-${digest([fields.deviceId, seed]).slice(0, 16)}`;
  const time = new Date(now).toISOString();
  return {
    job: { id, ...fields, createdAt: time, attempts: 0, status: { state: "pending", time } },
    sequence: 1,
  };
}

export function reviseJob(live: LiveJob, changes: Partial<Job>): LiveJob {
  return { ...live, job: { ...live.job, ...changes }, sequence: live.sequence + 1 };
}

export function completeJob(live: LiveJob, now: number, result?: JsonObject): LiveJob {
  return reviseJob(live, {
    status: { state: "completed", time: new Date(now).toISOString() },
    result,
    progress: undefined,
  });
}

/** An error that did not come from the device has the subsystem "Muster". */
export function failJob(live: LiveJob, now: number, error: JobError): LiveJob {
  const { errSubSystem = "Muster", errCode, errContext } = error;
  const time = new Date(now).toISOString();
  return reviseJob(live, {
    status: { state: "failed", time, errSubSystem, errCode, errContext },
    progress: undefined,
  });
}

export const isOpen = (live: LiveJob): boolean => live.job.status.state === "pending";

export const isPublished = (live: LiveJob): boolean => live.published?.sequence === live.sequence;

export function failOpenJobs(jobs: LiveJob[], errContext: string, now: number): LiveJob[] {
  return jobs.map((live) => (isOpen(live) ? failJob(live, now, { errContext }) : live));
}

import { digest, type Job, type Notice } from "@muster/model";

/** Of a job's result in JSON, and of its error. An event must fit a queue's message, and many a document. */
const MAX_RESULT = 1500;
const MAX_ERROR = 500;

/** The event of a job that has ended. A job ends once, so its id makes the event's. */
export function jobNotice(job: Job): Notice {
  const { status, result } = job;
  const data = {
    ...job,
    status: status.errContext ? { ...status, errContext: status.errContext.slice(0, MAX_ERROR) } : status,
    result: result && JSON.stringify(result).length <= MAX_RESULT ? result : undefined,
  };
  return {
    id: digest(["job", job.id]),
    at: Date.parse(status.time),
    fact: { type: status.state === "failed" ? "muster.job.failed.v1" : "muster.job.completed.v1", data },
  };
}

/** By time. Within one change, a job's end comes before the device's state, which follows from it. */
export function inOrder(waiting: Notice[], jobs: Notice[]): Notice[] {
  const ended = jobs.toSorted((a, b) => a.at - b.at);
  const merged: Notice[] = [];
  for (const notice of waiting) {
    const follows = notice.fact.type === "muster.device.stateChanged.v1";
    const later = ended.findIndex(({ at }) => (follows ? at > notice.at : at >= notice.at));
    merged.push(...ended.splice(0, later === -1 ? ended.length : later), notice);
  }
  return [...merged, ...ended];
}

import { finished, type ProfileReader, type StoredDevice, type Update, updateDevice } from "@muster/fleet";
import {
  hearOutcome,
  type LogTask,
  nextStepAt,
  type Scene,
  sceneOf,
  stepLogJobs,
  withoutSecrets,
} from "@muster/log-jobs";
import {
  type DeviceQueue,
  type DeviceRecord,
  isOpen,
  isPublished,
  type LiveJob,
  sameJson,
} from "@muster/model";
import { messageOf } from "@muster/ports";
import { type ActionPorts, carryOut } from "./twin-actions.ts";

export type LogJobWorker = ActionPorts & { profiles: ProfileReader };

/** Takes a twin device's log jobs one action further, so that no message is held for longer than one takes. */
export async function runLogJobs(worker: LogJobWorker, start: StoredDevice): Promise<StoredDevice> {
  const sceneIn = async (record: DeviceRecord) =>
    sceneOf(record, await worker.profiles.collectors(record.plan.profiles), worker.now());

  const due: { task?: LogTask | undefined } = {};
  const claimed = await updateDevice(worker, start, async (record) => {
    const scene = await sceneIn(record);
    const { jobs, task } = stepLogJobs(record.jobs, scene);
    due.task = task;
    return task && sameJson(jobs, record.jobs)
      ? undefined
      : withJobs(record, jobs, scene, task !== undefined);
  });

  const { task } = due;
  let end = claimed;
  if (task) {
    const outcome = await carryOut(worker, start.id, task);
    end = await updateDevice(worker, claimed, async (record) => {
      const scene = await sceneIn(record);
      return withJobs(record, hearOutcome(record.jobs, task, outcome, scene), scene, false);
    });
  }

  await removeInboxes(worker, start.value, end.value);
  await timeCapture(worker, start.value, end.value);
  return end;
}

/** The sweep would stop a long capture up to a minute late, when a circular file may have lost what was wanted. */
async function timeCapture({ queues, now }: LogJobWorker, before: DeviceRecord, after: DeviceRecord) {
  const until = tracingUntil(after);
  if (until === undefined || until === tracingUntil(before)) return;
  await queues.send("logfiles", { key: after.id }, Math.max(0, until - now()));
}

function tracingUntil({ jobs }: DeviceRecord): number | undefined {
  const phases = jobs.filter(isOpen).map((live) => live.logs?.step?.phase);
  return phases.find((phase) => phase?.name === "tracing")?.until;
}

/** With `acting`, the work stays due, so that a crash before the outcome is stored loses nothing. */
function withJobs(record: DeviceRecord, jobs: LiveJob[], scene: Scene, acting: boolean): Update {
  const wake: DeviceQueue[] = [];
  if (!sameJson(holdsIn(record.jobs), holdsIn(jobs))) wake.push("logs");
  if (!jobs.every(isPublished)) wake.push("results");

  return {
    record: finished({ ...record, jobs }, "logfiles", acting ? scene.now : nextStepAt(jobs, scene)),
    wake,
  };
}

const holdsIn = (jobs: LiveJob[]) => jobs.filter(isOpen).flatMap((live) => live.logs?.hold ?? []);

const inboxesIn = ({ jobs }: DeviceRecord): string[] =>
  jobs.flatMap((live) => {
    const fetching = ["asking", "awaiting", "keeping"].includes(live.logs?.step?.phase.name ?? "");
    return live.logs && fetching && isOpen(live) ? [live.logs.inbox] : [];
  });

/** Only once the record no longer needs them. The sweep removes one that is missed here. */
async function removeInboxes({ uploads, log }: LogJobWorker, before: DeviceRecord, after: DeviceRecord) {
  const needed = inboxesIn(after);
  for (const inbox of inboxesIn(before).filter((name) => !needed.includes(name))) {
    await uploads.remove(inbox).catch((error: unknown) => {
      const cause = withoutSecrets(messageOf(error), inbox);
      log.warn({ deviceId: after.id, cause }, "An inbox could not be removed, and is left to the sweep");
    });
  }
}

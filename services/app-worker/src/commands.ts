import {
  isMethod,
  type MethodKind,
  type MethodOutcome,
  methodCall,
  outcomeInTwin,
  outcomeOfReply,
} from "@muster/apps";
import {
  type FleetPorts,
  finished,
  isSameDevice,
  type StoredDevice,
  type Update,
  updateDevice,
  withTwin,
} from "@muster/fleet";
import {
  completeJob,
  type DeviceRecord,
  failJob,
  isOpen,
  isPublished,
  type LiveJob,
  reviseJob,
} from "@muster/model";
import { type Hub, isHubError } from "@muster/ports";
import { foldTwin, redact } from "@muster/twin";

const METHOD_TIMEOUT_SECONDS = 30;

/** A hub may raise no event when a device connects, so an offline device is also tried at growing intervals. */
const OFFLINE_RETRY = { leastMs: 1_000, mostMs: 600_000 };

/** How long a device has to report the outcome of a method that it took. */
const OUTCOME_DEADLINE_MS: Record<MethodKind, number> = {
  startApp: 300_000,
  stopApp: 300_000,
  updateDmApp: 3_600_000,
};

export type CommandPorts = FleetPorts & { hub: Pick<Hub, "invokeMethod" | "getTwin"> };

type Command = LiveJob & { job: { kind: MethodKind } };

const isCommand = (live: LiveJob): live is Command => isOpen(live) && isMethod(live.job.kind);

/**
 * Takes a device's commands one step further. They run one at a time and in order, because the DM
 * client reports each outcome in a slot that does not say which command it is about.
 */
export async function runCommands(ports: CommandPorts, start: StoredDevice): Promise<StoredDevice> {
  const { hub, now } = ports;
  const head = start.value.jobs.find(isCommand);
  const settleWith = (change: (record: DeviceRecord) => Update, retryAt?: number) =>
    updateDevice(ports, start, (before) => {
      const { record, wake } = change(before);
      const rested = settle(record, now(), retryAt);
      const others = wake.filter((queue) => queue !== "commands");
      return { record: rested, wake: rested.jobs.every(isPublished) ? others : [...others, "results"] };
    });

  if (!head || (head.sent ? now() < deadlineOf(head) : isExpired(head, now()))) {
    return settleWith((record) => ({ record, wake: [] }));
  }

  // Read first: an outcome must be newer than the twin is now, and a missed one may be in it already.
  const twin = await hub.getTwin(start.id);
  const refreshed = (record: DeviceRecord): Update =>
    isSameDevice(record, start.value)
      ? withTwin(record, { ...foldTwin(record.twin, twin, now()), readAt: now() })
      : { record, wake: [] };
  if (head.sent) return settleWith(refreshed);

  const answer = await invoke(ports, start.id, head);
  if (answer === "offline") {
    const waited = now() - Date.parse(head.job.createdAt);
    return settleWith(
      refreshed,
      now() + Math.min(OFFLINE_RETRY.mostMs, Math.max(OFFLINE_RETRY.leastMs, waited)),
    );
  }

  const taken = (live: LiveJob) => {
    const sent = {
      ...reviseJob(live, { attempts: live.job.attempts + 1 }),
      sent: { version: twin.version, at: now() },
    };
    return answer ? ended(sent, answer, now()) : sent;
  };
  return settleWith((before) => {
    const { record, wake } = refreshed(before);
    const jobs = record.jobs.map((live) =>
      live.job.id === head.job.id && isOpen(live) ? taken(live) : live,
    );
    return { record: { ...record, jobs }, wake };
  });
}

async function invoke(
  { hub }: CommandPorts,
  id: string,
  { job }: Command,
): Promise<MethodOutcome | "offline" | undefined> {
  try {
    const { status, payload } = await hub.invokeMethod(id, {
      ...methodCall(job.kind, job.key),
      timeoutSeconds: METHOD_TIMEOUT_SECONDS,
    });
    return outcomeOfReply({ status, payload: redact(payload) });
  } catch (error) {
    if (isHubError(error, "offline")) return "offline";
    // The method may have run, so it is not sent again. The twin will tell.
    if (isHubError(error, "timeout") || isHubError(error, "badResponse")) return undefined;
    throw error;
  }
}

/** Ends the commands that the mirror or the clock decides, and notes when to look again. */
function settle(record: DeviceRecord, now: number, retryAt: number | undefined): DeviceRecord {
  const jobs = record.jobs.map((live) => (isCommand(live) ? settleCommand(live, record, now) : live));

  const open = jobs.filter(isCommand);
  const [head] = open;
  const expiries = open.flatMap((live) => (live.sent ? [] : (live.expiresAt ?? [])));
  const next = head && Math.min(head.sent ? deadlineOf(head) : (retryAt ?? now), ...expiries);
  return finished({ ...record, jobs }, "commands", next);
}

function settleCommand(live: Command, { twin }: DeviceRecord, now: number): LiveJob {
  if (!live.sent) {
    const cause = twin.connection.connected ? "before the device took it" : "while the device was offline";
    return isExpired(live, now) ? failJob(live, now, { errContext: `the command expired ${cause}` }) : live;
  }

  const outcome = outcomeInTwin(live.job.kind, twin, live.sent.version);
  if (outcome) return ended(live, outcome, now);
  if (twin.readAt < deadlineOf(live)) return live;
  return failJob(live, now, { errContext: "the device did not report an outcome; the command may have run" });
}

function ended(live: LiveJob, outcome: MethodOutcome, now: number): LiveJob {
  if (outcome.kind === "completed") return completeJob(live, now, outcome.result);

  const { errSubSystem, errCode, reason } = outcome.failure;
  return failJob(live, now, { errSubSystem, errCode, errContext: reason });
}

const isExpired = (live: LiveJob, now: number): boolean => now >= (live.expiresAt ?? Infinity);

const deadlineOf = (live: Command): number => (live.sent?.at ?? 0) + OUTCOME_DEADLINE_MS[live.job.kind];

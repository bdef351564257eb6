// DMClient's outbox and the policy domains, as one set of tasks.
import {
  advanceQuickPoll,
  advanceTask,
  beginCheckIn,
  type CheckIn,
  type Deposit,
  type DmClientWishes,
  failCommand,
  type HeardAlert,
  hasNewSync,
  hearAlert,
  holdSyncs,
  isLeaving,
  isQuickPollTask,
  type Materials,
  planOutbox,
  pushChannel,
  quickPollSent,
  quickPollTasks,
  type Reply,
  type Request,
  readyTasks,
  releaseSyncs,
  type Step,
  taskSent,
} from "@muster/dmclient";
import {
  holdsSecret,
  isPolicyTask,
  type MdmRecord,
  type PolicyWishes,
  type ProfileReader,
  policyDomains,
} from "@muster/fleet";
import { NO_MATERIALS } from "./materials.ts";

export interface Circumstances {
  wishes: DmClientWishes;
  policies: PolicyWishes;
  materials: Materials;
  now: number;
  /** The most that one message to this device should hold. */
  maxBytes?: number;
  answerBytes?: number;
  deposit?: (piece: Deposit) => void;
  /** Muster has what it takes to send a push. */
  pushes: boolean;
}

export interface ReadyTask {
  taskId: string;
  requests: Request[];
}

/** Without materials, which only a check-in needs. */
export async function circumstancesOf(
  record: MdmRecord,
  { profiles, pushes }: { profiles: ProfileReader; pushes: boolean },
  now: number,
): Promise<Circumstances> {
  const wishes = await profiles.dmClient(record.plan.profiles);
  return { wishes, policies: await profiles.policies(record), materials: NO_MATERIALS, now, pushes };
}

const stepOf = ({
  policies,
  materials,
  now,
  maxBytes,
  answerBytes,
  deposit,
}: Circumstances): Step<PolicyWishes> => ({
  wishes: policies,
  materials,
  now,
  maxBytes,
  answerBytes,
  deposit,
});

export function planTasks(before: MdmRecord, { wishes, policies, now }: Circumstances): MdmRecord {
  const record = planOutbox(policyDomains.plan(before, policies, now), wishes, now);
  return hasNewSync(before) ? holdSyncs(policyDomains.recheck(record, now)) : record;
}

export function beginTasks(record: MdmRecord, checkIn: CheckIn, given: Circumstances): MdmRecord {
  const { policies, now } = given;
  return planTasks(policyDomains.begin(beginCheckIn(record, checkIn, now), policies, now), given);
}

export function hearTasks(record: MdmRecord, alert: HeardAlert, given: Circumstances): MdmRecord {
  return policyDomains.hear(hearAlert(record, alert, given.now), alert, stepOf(given));
}

/** What to send now. Reboots and unenrollments wait for the policies, and so does the end of a sync. */
export function nextTasks(
  before: MdmRecord,
  skipped: string[],
  given: Circumstances,
): { record: MdmRecord; ready: ReadyTask[] } {
  if (isLeaving(before)) return { record: before, ready: [] };
  const unskipped = ({ taskId }: ReadyTask) => !skipped.includes(taskId);

  const planned = policyDomains.plan(withoutSecretReads(before, given), given.policies, given.now);
  const prepared = policyDomains.prepare(planned, stepOf(given));
  const waiting = policyDomains.ready(prepared, stepOf(given));
  const policies = waiting.filter(unskipped);

  const record = waiting.length > 0 ? prepared : releaseSyncs(prepared, given.now);
  const canPush = given.pushes && pushChannel(record) !== undefined;
  const callBackAt = canPush ? undefined : policyDomains.callBackAt(record, given.now);
  const polling = quickPollTasks(record, callBackAt, given.now).filter(unskipped);

  const own = readyTasks(record, { othersBusy: polling.length + policies.length > 0 }).filter(unskipped);
  return { record, ready: [...own, ...polling, ...policies] };
}

/** The result of a `get` command is stored and shown, so it must not be a way to read a secret back. */
function withoutSecretReads(before: MdmRecord, { now }: Circumstances): MdmRecord {
  let record = before;
  for (const task of before.mdm.outbox?.tasks ?? []) {
    if (task.kind === "get" && holdsSecret(before, task.uri))
      record = failCommand(
        record,
        task.jobId,
        "the node, or one below it, holds a secret, which is never read back",
        now,
      );
  }
  return record;
}

export function markSent(record: MdmRecord, taskId: string, given: Circumstances): MdmRecord {
  if (isQuickPollTask(taskId)) return quickPollSent(record);
  return isPolicyTask(taskId)
    ? policyDomains.sent(record, taskId, stepOf(given))
    : taskSent(record, taskId, given.now);
}

export function advance(
  record: MdmRecord,
  taskId: string,
  replies: Reply[] | "lost" | "aborted",
  given: Circumstances,
): MdmRecord {
  if (isQuickPollTask(taskId)) return advanceQuickPoll(record, taskId, replies);
  return isPolicyTask(taskId)
    ? policyDomains.advance(record, taskId, replies, stepOf(given))
    : advanceTask(record, taskId, replies, given.now);
}

// One turn of an OMA-DM session, as a pure step from a record and a message to a record and a reply's body.
import { type Deposit, requiresSignature, unenrollment } from "@muster/dmclient";
import type { MdmRecord } from "@muster/fleet";
import { isLinkedView, type OmaDmSession, type SentTask } from "@muster/model";
import { Alert, AlertType, type Command, type Message, Status } from "@muster/syncml";
import { refusalsOf, repliesOf, withAnswers } from "./answers.ts";
import { batchOf, type Unsendable } from "./batch.ts";
import { type Heard, hear, type Receipt, receiptsFor } from "./hearing.ts";
import { Limits } from "./limits.ts";
import { commandsOf } from "./reply.ts";
import { hearChallenge } from "./server-proof.ts";
import { continuedBy, headerStatusOf, isChallenge, opensSession, withState } from "./state.ts";
import { advance, beginTasks, type Circumstances, hearTasks, markSent, nextTasks } from "./tasks.ts";

const MAX_DEV_INFO = 32;
const MAX_FACT_LENGTH = 256;

interface Progress {
  record: MdmRecord;
  session: OmaDmSession;
}

export interface Turn {
  record: MdmRecord;
  /** For the caller to store. Absent when the message belongs to no session, and was only acknowledged. */
  session?: OmaDmSession;
  receipts: Receipt[];
  commands: Command[];
  final: boolean;
  unsendable?: Unsendable[];
}

/** `key` opens the stored reply. Without `storesFiles`, the domains get nowhere to deposit. */
export function takeTurn(
  record: MdmRecord,
  message: Message,
  given: Circumstances,
  key: string,
  storesFiles = true,
): Turn & { deposits: Deposit[] } {
  const deposits: Deposit[] = [];
  const deposit = (piece: Deposit) => void deposits.push(piece);
  const turn = turnOf(record, message, storesFiles ? { ...given, deposit } : given, key);
  if (!turn.session || deposits.length === 0) return { ...turn, deposits };
  return { ...turn, session: { ...turn.session, messages: turn.session.messages - 1 }, deposits };
}

function turnOf(record: MdmRecord, message: Message, given: Circumstances, key: string): Turn {
  const entered = enter(record, message, given);
  if (!entered) return { record, receipts: receiptsFor(message), commands: [], final: true };

  const heard = hear(message, entered.session);
  const { receipts } = heard;
  const closed = message.final && !heard.keepAlive && (!heard.largeObject || !!heard.largeObject.refused);
  const proving = hearChallenge(entered.record, entered.session, headerStatusOf(message));
  const { session } = proving;

  const end = (progress: Progress, why: "lost" | "aborted"): Turn => ({
    ...ended(progress, why, given),
    receipts,
    commands: [],
    final: true,
  });
  if (proving.hopeless) return end(proving, "lost");

  const again = session.messages < Limits.sessionMessages ? refusedCommands(record, message, heard, key) : [];
  if (again.length > 0 && session.sent) {
    const sent = { ...session.sent, msgId: session.msgId };
    return { record: proving.record, session: { ...session, sent }, receipts, commands: again, final: true };
  }

  const progress = settleTasks(
    hearEvents(proving, heard, message, closed, given),
    heard,
    closed && !heard.aborted,
    given,
  );
  if (heard.aborted) return end(progress, "aborted");
  if (unenrollment(progress.record) || session.messages >= Limits.sessionMessages)
    return end(progress, "lost");

  // The header's Status is the first command.
  let id = receipts.length + 2;
  const alerts: Command[] = [];
  if (heard.abandoned) {
    const { source } = heard.abandoned;
    alerts.push({
      kind: "Alert",
      cmdId: String(id++),
      code: Alert.NoEndOfData,
      items: source ? [{ source }] : [],
    });
  }
  if (!closed) {
    alerts.push({ kind: "Alert", cmdId: String(id++), code: Alert.NextMessage, items: [] });
    return { ...progress, receipts, commands: alerts, final: false };
  }

  const next = sendTasks(progress, message, id, given);
  const commands = [...alerts, ...next.commands];
  return {
    ...next,
    session: { ...next.session, ended: commands.length === 0 },
    receipts,
    commands,
    final: true,
  };
}

function enter(record: MdmRecord, message: Message, given: Circumstances): Progress | undefined {
  const { now } = given;
  const { sessionId: id, msgId } = message.header;
  const relaxed = !requiresSignature(record);

  if (opensSession(message)) {
    const greeting = { devInfo: {} };
    const session = {
      id,
      msgId,
      at: now,
      messages: 1,
      ended: false,
      skipped: [],
      greeting,
      unsigned: relaxed,
    };
    return { record: dropSession(record, "lost", given), session };
  }

  const session = continuedBy(message, record);
  if (!session) return undefined;

  const unsigned = relaxed || session.unsigned;
  return {
    record,
    session: { ...session, msgId, at: now, messages: session.messages + 1, ended: false, unsigned },
  };
}

/** The commands of the last reply, if the device ran none of them because it wants credentials first. */
function refusedCommands(
  record: MdmRecord,
  message: Message,
  { answers, aborted }: Heard,
  key: string,
): Command[] {
  const before = continuedBy(message, record);
  if (aborted || !before?.last || before.sent?.msgId !== before.msgId) return [];

  const codes = [...answers.values()].flatMap(({ statuses }) => statuses.map(({ code }) => code));
  const ranNone = codes.every((code) => isChallenge(code) || code === Status.NotExecuted);
  return ranNone && answers.get("0")?.statuses.some(({ code }) => isChallenge(code))
    ? commandsOf(before.last.reply, key)
    : [];
}

/** The check-in begins once package 1 is complete, since it may say who is signed in only at its end. */
function hearEvents(
  progress: Progress,
  heard: Heard,
  message: Message,
  closed: boolean,
  given: Circumstances,
): Progress {
  let { record } = progress;
  let { greeting } = progress.session;
  let { alerts } = heard;

  if (greeting) {
    const login = alerts.findLast(({ type }) => type === AlertType.LoginStatus);
    const devInfo = [...Object.entries(greeting.devInfo), ...heard.devInfo]
      .filter(([uri]) => uri.length <= MAX_FACT_LENGTH)
      .slice(0, MAX_DEV_INFO)
      .map(([uri, value]) => [uri, value.slice(0, MAX_FACT_LENGTH)] as const);
    const loginStatus = login?.data?.trim().slice(0, MAX_FACT_LENGTH) ?? greeting.loginStatus;
    greeting = { devInfo: Object.fromEntries(devInfo), loginStatus };
    alerts = alerts.filter(({ type }) => type !== AlertType.LoginStatus);
  }

  // First, because Windows confirms an Unenroll in a new package 1, which would else show that it stayed.
  // But the linked enrollment's summary of documents belongs to the check-in that it opens.
  const [first, last] = isLinkedView(record) ? [[], alerts] : [alerts, []];
  for (const alert of first) record = hearTasks(record, alert, given);

  if (greeting && closed) {
    record = beginTasks(record, { ...greeting, address: message.header.target }, given);
    greeting = undefined;
  }
  for (const alert of last) record = hearTasks(record, alert, given);
  return { record, session: { ...progress.session, greeting } };
}

/** Advances each task whose replies are all in. When the package is closed, no more can come. */
function settleTasks(
  { record: before, session }: Progress,
  heard: Heard,
  closed: boolean,
  given: Circumstances,
): Progress {
  let record = before;
  const skipped = [...session.skipped];
  const giveUp = (taskId: string, why: "lost" | "aborted") => {
    record = advance(record, taskId, why, given);
    skipped.push(taskId);
  };

  const waiting: SentTask[] = [];
  for (const sent of session.sent?.tasks ?? []) {
    const task = withAnswers(sent, heard.answers);
    const replies = repliesOf(task.commands, closed);
    if (replies) record = advance(record, task.taskId, replies, given);
    else if (closed) giveUp(task.taskId, "lost");
    else waiting.push(task);
  }

  // As after a device's own abort, the tasks' owners then ask for less at a time.
  const held = waiting.length > 0 ? Buffer.byteLength(JSON.stringify(waiting)) : 0;
  if (held > Limits.heldBytes) for (const { taskId } of waiting.splice(0)) giveUp(taskId, "aborted");

  const sent = session.sent && { ...session.sent, tasks: waiting };
  return {
    record,
    session: { ...session, sent, skipped, largeObject: closed ? undefined : heard.largeObject },
  };
}

function sendTasks(
  { record: before, session }: Progress,
  message: Message,
  firstId: number,
  circumstances: Circumstances,
) {
  const { maxMsgSize = Infinity } = message.header;
  const maxBytes = Math.min(Limits.messageBytes, maxMsgSize);
  const given = { ...circumstances, maxBytes, answerBytes: Math.min(Limits.answerBytes, maxMsgSize) };
  const next = nextTasks(before, session.skipped, given);
  const ready = session.messages > Limits.commandMessages ? [] : next.ready;
  const { commands, tasks, unsendable } = batchOf(ready, {
    firstId,
    opening: opensSession(message),
    maxBytes,
  });

  let { record } = next;
  for (const { taskId } of tasks) record = markSent(record, taskId, given);
  for (const { taskId, requests, status } of unsendable)
    record = advance(markSent(record, taskId, given), taskId, refusalsOf(requests, status), given);

  const sent = tasks.length > 0 ? { msgId: session.msgId, tasks } : undefined;
  const skipped = [...session.skipped, ...unsendable.map(({ taskId }) => taskId)];
  return { record, session: { ...session, sent, skipped }, commands, unsendable };
}

function ended({ record, session }: Progress, why: "lost" | "aborted", given: Circumstances): Progress {
  return {
    record: (session.sent?.tasks ?? []).reduce(
      (each, { taskId }) => advance(each, taskId, why, given),
      record,
    ),
    session: { ...session, ended: true, sent: undefined, largeObject: undefined, greeting: undefined },
  };
}

/** Forgets the stored session. The owners of its unanswered tasks decide what is safe to send again. */
export function dropSession(record: MdmRecord, why: "lost" | "aborted", given: Circumstances): MdmRecord {
  const session = record.mdm.omaDm?.session;
  return session ? withState(ended({ record, session }, why, given).record, { session: undefined }) : record;
}

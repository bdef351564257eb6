// Matches a device's Statuses and Results to the commands that it was sent.
import type { Reply, Request } from "@muster/dmclient";
import type { SentCommand, SentTask } from "@muster/model";
import { type Item, isSuccess, nodeKey, Status, type StatusCommand } from "@muster/syncml";

/** What one message says about one command. */
export interface Answer {
  statuses: StatusCommand[];
  results: Item[];
  /** Its result came in chunks that could not be used. */
  failure?: number;
}

/** By CmdRef. */
export type Answers = Map<string, Answer>;

export function answerTo(answers: Answers, cmdRef: string): Answer {
  const answer = answers.get(cmdRef) ?? { statuses: [], results: [] };
  answers.set(cmdRef, answer);
  return answer;
}

export function withAnswers(task: SentTask, answers: Answers): SentTask {
  return { ...task, commands: task.commands.map((command) => answered(command, answers)) };
}

function answered(sent: SentCommand, answers: Answers): SentCommand {
  // Not a spread: V8 makes a new hidden class for each field that is then added to one.
  const command = Object.assign({}, sent);
  if (sent.commands) command.commands = sent.commands.map((each) => answered(each, answers));

  const answer = answers.get(sent.cmdId);
  if (!answer) return command;
  if (answer.failure !== undefined) return { ...command, status: answer.failure, results: undefined };

  const status = sent.status === undefined ? statusFor(sent, answer.statuses) : undefined;
  if (status) {
    command.status = status.code;
    command.hresult = hresultOf(status.originalError);
  }

  if (sent.verb === "Get" && answer.results.length > 0) {
    // Windows repeats Results, so each node counts once.
    const results = new Map(sent.results?.map((result) => [result.uri, result]));
    for (const { source: uri = sent.uri ?? "", meta, data = "" } of answer.results)
      results.set(uri, { uri, format: meta?.format, data });
    command.results = [...results.values()];
  }
  return command;
}

/** Statuses that share a CmdRef are told apart by TargetRef. One that names another node is not about this. */
function statusFor({ verb, uri }: SentCommand, statuses: StatusCommand[]): StatusCommand | undefined {
  const fitting = statuses.filter(
    ({ cmd, code }) => code !== Status.InProgress && (cmd === "" || cmd.toLowerCase() === verb.toLowerCase()),
  );
  if (uri === undefined) return fitting[0];

  const isAbout = ({ targetRef }: StatusCommand) =>
    targetRef !== undefined && (targetRef === uri || nodeKey(targetRef) === nodeKey(uri));
  return fitting.find(isAbout) ?? fitting.find(({ targetRef }) => targetRef === undefined);
}

function hresultOf(text: string | undefined): number | undefined {
  return text !== undefined && /^(0x[0-9a-f]{1,8}|-?\d{1,10})$/i.test(text) ? Number(text) >>> 0 : undefined;
}

/** One Reply for each command, or undefined while any is missing. `closed`: the device's package has ended. */
export function repliesOf(commands: SentCommand[], closed: boolean, implied?: number): Reply[] | undefined {
  const replies = commands.map((command) => replyOf(command, closed, implied));
  return replies.every((reply) => reply !== undefined) ? replies : undefined;
}

function replyOf(command: SentCommand, closed: boolean, implied: number | undefined): Reply | undefined {
  const { status = implied, hresult, results = [] } = command;
  if (status === undefined) return undefined;

  if (command.verb === "Get" && status === Status.Ok) {
    // A query has any number of results, which may go on in the next message.
    if (results.length === 0 || (!closed && command.uri?.includes("?"))) return undefined;
  }
  if (!command.commands) return { status, hresult, results };

  const replies = repliesOf(command.commands, closed, closed ? impliedBy(command, status) : undefined);
  return replies && { status, hresult, results, replies };
}

/** What a group's status says of the commands in it that got none of their own. */
function impliedBy({ verb }: SentCommand, status: number): number | undefined {
  if (verb !== "Atomic") return undefined;
  return isSuccess(status) ? status : Status.NotExecuted;
}

/** The replies to requests that never reach the device. */
export function refusalsOf(requests: Request[], status: number): Reply[] {
  return requests.map((request) => ({
    status,
    results: [],
    ...("requests" in request && { replies: refusalsOf(request.requests, status) }),
  }));
}

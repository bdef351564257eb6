// From the outbox's requests to the commands of one message.
import type { Request } from "@muster/dmclient";
import type { SentCommand, SentTask } from "@muster/model";
import { type Command, checkCommands, flattenCommands, type Item, Status } from "@muster/syncml";
import { isXmlText } from "@muster/xml";
import { Limits } from "./limits.ts";

/** Roughly, the XML around a command's URI and data. */
const MARKUP_BYTES = 220;

/** Every device has this node, and reading it twice does no harm. */
const PROBE = "./DevInfo/DevId";

export interface Unsendable {
  taskId: string;
  requests: Request[];
  status: number;
  reason: string;
}

export interface Batch {
  commands: Command[];
  tasks: SentTask[];
  unsendable: Unsendable[];
}

export interface BatchOptions {
  firstId: number;
  /** The batch answers package 1. */
  opening: boolean;
  maxBytes: number;
}

export function batchOf(
  ready: { taskId: string; requests: Request[] }[],
  { firstId, opening, maxBytes }: BatchOptions,
): Batch {
  const batch: Batch = { commands: [], tasks: [], unsendable: [] };
  let count = 0;
  let bytes = 0;

  for (const task of ready) {
    let id = firstId + count;
    const commands = task.requests.map((request) => commandOf(request, () => String(id++)));
    const all = flattenCommands(commands);
    const items = all.flatMap((command) => ("items" in command && command.items) || []);
    const size = items.reduce((sum, item) => sum + sizeOf(item), 0);

    const fault = faultOf(commands, items, size);
    if (fault) {
      batch.unsendable.push({ ...task, ...fault });
      continue;
    }

    // A repeated package 1 cannot be told from a new session with the same SessionID, so its reply may be
    // run twice. An Exec therefore waits until the device has answered something.
    if (opening && all.some(({ kind }) => kind === "Exec")) {
      if (count === 0)
        batch.commands.push({ kind: "Get", cmdId: String(firstId), items: [{ target: PROBE }] });
      break;
    }
    if (count > 0 && (count + all.length > Limits.messageCommands || bytes + size > maxBytes)) break;

    batch.commands.push(...commands);
    batch.tasks.push({ taskId: task.taskId, commands: commands.flatMap(sentOf) });
    count += all.length;
    bytes += size;
  }
  return batch;
}

function commandOf(request: Request, nextId: () => string): Command {
  const cmdId = nextId();
  if ("requests" in request)
    return { kind: request.verb, cmdId, commands: request.requests.map((each) => commandOf(each, nextId)) };

  const item: Item = { target: request.uri };
  if (request.verb === "Add" || request.verb === "Replace" || request.verb === "Exec") {
    item.meta = { format: request.format, type: request.type };
    item.data = request.data;
    if (request.embedded) item.embedded = true;
  }
  return { kind: request.verb, cmdId, items: [item] };
}

function sentOf(command: Command): SentCommand[] {
  switch (command.kind) {
    case "Atomic":
    case "Sequence":
      return [{ cmdId: command.cmdId, verb: command.kind, commands: command.commands.flatMap(sentOf) }];
    case "Status":
    case "Results":
    case "Alert":
    case "Unknown":
      return [];
    default:
      return [{ cmdId: command.cmdId, verb: command.kind, uri: command.items[0]?.target }];
  }
}

const sizeOf = ({ target = "", data = "" }: Item): number =>
  MARKUP_BYTES + target.length + Buffer.byteLength(data);

function faultOf(
  commands: Command[],
  items: Item[],
  size: number,
): { status: number; reason: string } | undefined {
  if (size > Limits.taskBytes)
    return { status: Status.TooLarge, reason: `it is larger than ${Limits.taskBytes} bytes` };

  const texts = items.flatMap(({ data = "", meta }) => [data, meta?.format ?? "", meta?.type ?? ""]);
  const reason =
    checkCommands(commands)[0]?.message ??
    (texts.every(isXmlText) ? undefined : "it holds text that XML cannot carry");
  return reason === undefined ? undefined : { status: Status.BadRequest, reason };
}

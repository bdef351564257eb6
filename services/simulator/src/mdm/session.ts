import { Alert, Status, succeeded, WBXML_TYPE, XML_TYPE } from "./codes.ts";
import { type Answer, Interpreter, type Target } from "./commands.ts";
import { type Connection, httpsUrl, type Reply } from "./connection.ts";
import { type Auth, Credentials, isChallenge } from "./credentials.ts";
import { providerUri } from "./csp/dmclient.ts";
import { ConnectionError, ProtocolError, RefusedError } from "./errors.ts";
import {
  ABORT,
  alert,
  answerPackage,
  firstPackage,
  type GetResults,
  KEEP_ALIVE,
  type Outgoing,
  type Reason,
  status,
} from "./messages.ts";
import type { Account } from "./provisioning.ts";
import { isAlert, readReply, type ServerMessage } from "./replies.ts";
import { type Identity, signedData } from "./signing.ts";
import { SYNCML, writeWbxml } from "./wbxml.ts";
import { type Element, el, elWith, nameOf, writeXml } from "./xml.ts";

export interface CheckIn {
  /** How many messages the device sent, repeats aside. */
  messages: number;
  /** One entry for each item that the server sent. Atomic and Sequence have an empty `uri`. */
  commands: { verb: string; uri: string; status: number }[];
  /** The session of the linked enrollment that followed, if there is one. */
  linked?: CheckIn;
}

export interface SessionSetup {
  target: Target;
  connection: Connection;
  account: Account;
  identity: Identity;
  auth: Auth;
  deviceId: string;
  /** Counts from 1 in each enrollment. */
  number: number;
  /** Tried in order for the first message. */
  addresses: string[];
  now(): number;
}

const MAX_MESSAGES = 2000;
const MAX_CHALLENGES = 2;
const FIRST_WINDOWS_11_BUILD = 22000;

/** One OMA-DM session, from package 1 until the server has nothing more to ask. */
export class Session {
  /** The address that answered. */
  reached: string | undefined;
  /** The server's Unenroll cut the session off. */
  cutOff = false;

  readonly #setup: SessionSetup;
  readonly #id: string;
  readonly #credentials: Credentials;
  readonly #interpreter: Interpreter;
  readonly #report: CheckIn = { messages: 0, commands: [] };
  #last: ServerMessage | undefined;
  #respUri: string | undefined;

  constructor(setup: SessionSetup) {
    this.#setup = setup;
    this.#credentials = new Credentials(setup.account.secret, setup.auth);
    this.#interpreter = new Interpreter(setup.target);

    const twoBytes = (((setup.number - 1) % 0xffff) + 1).toString(16).toUpperCase().padStart(4, "0");
    this.#id = Number(this.#setting("SyncApplicationVersion")) >= 2 ? twoBytes : String(setup.number);
  }

  async run(reason: Reason): Promise<CheckIn> {
    const { target } = this.#setup;
    const queue = [firstPackage(target.tree, target.user, reason, target.alerts)];

    for (let next = queue.shift(); next; next = queue.shift()) {
      const reply = await this.#authenticated(next);
      if (!reply && queue.length > 0)
        throw new ProtocolError("An empty reply ended the session in mid-package.");
      if (!reply || reply.aborts || next === ABORT) break;
      target.alertsHeard?.();

      const slow = this.#setting("EnableOmaDmKeepAliveMessage") === "true";
      const answers = reply.commands.flatMap((command) => this.#interpreter.run(command));
      const work = answers.filter((answer) => answer.verb !== "Alert");
      this.#report.commands.push(...work.map(({ verb, uri, status }) => ({ verb, uri, status })));

      this.cutOff = target.tree.effects.some((effect) => effect.endsSession) && !target.faults.answerUnenroll;
      if (this.cutOff) break;

      const [waiting] = queue;
      if (waiting && reply.commands.every((command) => isAlert(command, Alert.NextMessage))) {
        const commands = [...this.#statuses(reply, answers), ...waiting.commands];
        if (waiting !== KEEP_ALIVE && waiting !== ABORT) queue[0] = { ...waiting, commands };
      } else if (!reply.final && !waiting) {
        const asking = [...this.#statuses(reply, answers), alert(Alert.NextMessage)];
        queue.push(...this.#answer(reply, asking, answers).map((message) => ({ ...message, final: false })));
      } else if (answers.length > 0) {
        const keepAlives = slow && work.length > 0 ? (target.faults.slowKeepAlives ?? 0) : 0;
        const messages = this.#answer(reply, this.#statuses(reply, answers), answers);
        const tooLarge = messages.some((message) => this.#exceeds(message, reply));
        queue.push(
          ...Array.from({ length: keepAlives }, () => KEEP_ALIVE),
          ...(tooLarge ? [ABORT] : messages),
        );
      }
    }
    return this.#report;
  }

  #setting(name: string) {
    return this.#setup.target.tree.get(`${providerUri(this.#setup.account.providerId)}/${name}`);
  }

  #statuses(reply: ServerMessage, answers: Answer[]): Element[] {
    // Windows 10 was captured leaving TargetRef out where a command has one item.
    const build = Number(this.#setup.target.tree.get("./DevDetail/SwV")?.split(".")[2]);
    const named = ({ uri, cmdRef }: Answer) =>
      uri &&
      (build >= FIRST_WINDOWS_11_BUILD || answers.filter((other) => other.cmdRef === cmdRef).length > 1);

    return answers.map((a) => status(reply.msgId, a.cmdRef, a.verb, a.status, named(a) ? a.uri : undefined));
  }

  #answer(reply: ServerMessage, leading: Element[], answers: Answer[]): Outgoing[] {
    const results = new Map<string, GetResults>();
    for (const { cmdRef, results: items = [] } of answers) {
      if (items.length === 0) continue;
      const group = results.get(cmdRef) ?? { msgRef: reply.msgId, cmdRef, items: [] };
      group.items = group.items.concat(items);
      results.set(cmdRef, group);
    }
    return answerPackage(leading, [...results.values()], this.#setup.target.faults.chunkBytes);
  }

  #exceeds(message: Outgoing, reply: ServerMessage): boolean {
    const limit = Math.min(reply.maxMsgSize, this.#setup.target.faults.abortAboveBytes ?? Infinity);
    return limit < Infinity && this.#encode(this.#compose(message, this.reached ?? "")).length > limit;
  }

  /** Sends the message again for each challenge. An empty reply gives undefined. */
  async #authenticated(message: Outgoing): Promise<ServerMessage | undefined> {
    for (let challenges = 0; ; challenges++) {
      const { reply, sent, address } = await this.#exchange(message);
      if (reply.status !== 200) throw new RefusedError(address, "HTTP", reply.status, String(reply.body));

      if (reply.body.length === 0) {
        if (message === ABORT || message.commands.every((c) => ["Status", "Results"].includes(nameOf(c))))
          return undefined;
        throw new ProtocolError(`The reply to message ${this.#report.messages} is empty.`);
      }

      const read = readReply(reply, sent);
      this.#last = read;
      this.#respUri = read.respUri ?? this.#respUri;
      this.#credentials.follow(read.headerStatus, read.challenge);

      if (succeeded(read.headerStatus)) return read;
      if (!isChallenge(read.headerStatus) || !read.challenge || challenges === MAX_CHALLENGES) {
        throw new RefusedError(address, "SyncML", read.headerStatus);
      }
    }
  }

  async #exchange(message: Outgoing): Promise<{ reply: Reply; sent: Element; address: string }> {
    const { faults } = this.#setup.target;
    const number = ++this.#report.messages;
    if (number > MAX_MESSAGES)
      throw new ProtocolError(`The session has not ended after ${MAX_MESSAGES} messages.`);

    const fault = typeof faults.breakAfter === "number" ? { messages: faults.breakAfter } : faults.breakAfter;
    const breaks = fault !== undefined && number >= fault.messages;
    if (breaks) faults.breakAfter = undefined;
    const broken = () => new ConnectionError(`The connection broke at message ${number}.`);
    if (breaks && fault.delivered === false) throw broken();

    let failure: unknown = new ConnectionError("The device has no server address.");
    for (const address of this.reached ? [this.#respUri ?? this.reached] : this.#setup.addresses) {
      const sent = this.#compose(message, address);
      let reply: Reply;
      try {
        reply = await this.#post(address, this.#encode(sent));
      } catch (error) {
        failure = error;
        continue;
      }

      this.reached ??= address;
      if (breaks) throw broken();
      return { reply, sent, address };
    }
    throw failure;
  }

  #compose(message: Outgoing, address: string): Element {
    const header = el(
      "SyncHdr",
      el("VerDTD", "1.2"),
      el("VerProto", "DM/1.2"),
      el("SessionID", this.#id),
      el("MsgID", this.#report.messages),
      el("Target", el("LocURI", address)),
      el("Source", el("LocURI", this.#setup.deviceId), this.#credentials.locName),
      this.#credentials.cred,
    );

    // A chunk must stay last in its message.
    const summary = message.keepAlive ? undefined : this.#setup.target.summary?.();
    const results = message.commands.findIndex((command) => !["Status", "Alert"].includes(nameOf(command)));
    const commands = summary
      ? message.commands.toSpliced(results < 0 ? message.commands.length : results, 0, summary)
      : message.commands;

    // CmdID 1 is kept for the header's Status, even where there is none.
    const numbered = (command: Element, id: number) => el(command.tag, el("CmdID", id), ...command.content);
    const body = el(
      "SyncBody",
      this.#last && !message.keepAlive && numbered(status(this.#last.msgId, "0", "SyncHdr", Status.Ok), 1),
      ...commands.map((command, index) => numbered(command, index + 2)),
      message.final && el("Final"),
    );
    return elWith("SyncML", { xmlns: SYNCML }, header, body);
  }

  #encode(message: Element): Buffer {
    return this.#setup.account.contentType === WBXML_TYPE
      ? writeWbxml(message)
      : Buffer.from(writeXml(message));
  }

  async #post(address: string, body: Buffer): Promise<Reply> {
    const { connection, account, identity, auth, target, now } = this.#setup;
    const url = httpsUrl("The server address", address);
    url.searchParams.set("mode", target.user === "user" ? "Maintenance" : "Machine");
    url.searchParams.set("Platform", "WoA");

    const signs = auth === "signature" || this.#setting("RequireMessageSigning") === "true";
    const headers = {
      Accept: `${XML_TYPE}, ${WBXML_TYPE}, application/octet-stream`,
      "Accept-Charset": "UTF-8",
      "Content-Type": account.contentType,
      "User-Agent": "MSFT OMA DM Client/1.2.0.1",
      ...this.#credentials.headersFor(body),
      ...(signs && { "MDM-Signature": signedData(body, identity, "detached", now()).toString("base64") }),
    };

    if (target.faults.repeatMessages) await connection.send(url, headers, body);
    return connection.send(url, headers, body);
  }
}

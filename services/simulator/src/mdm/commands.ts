import { Status, succeeded } from "./codes.ts";
import { keyOfUri } from "./csp/path.ts";
import type { CspTree, Outcome } from "./csp/tree.ts";
import type { MdmFaults } from "./faults.ts";
import type { LoginStatus } from "./machine.ts";
import type { Result } from "./messages.ts";
import { all, type Element, find, inner, nameOf, text } from "./xml.ts";

/** One Status: for an item, or for a command that has none. */
export interface Answer {
  cmdRef: string;
  verb: string;
  uri: string;
  status: number;
  results?: Result[];
}

export interface Target {
  readonly tree: CspTree;
  readonly user: LoginStatus;
  readonly faults: MdmFaults;
  /** Whether a declared document manages the node with this key. */
  owned?(key: string): boolean;
  /** An alert that goes in every message. */
  summary?(): Element | undefined;
  /** Alerts for the first message, and what to do once the server has answered it. */
  readonly alerts?: Element[];
  alertsHeard?(): void;
}

/** The state of an Atomic while its commands run. */
interface Transaction {
  added: Set<string | undefined>;
  failed: boolean;
}

const VERBS = ["Add", "Replace", "Delete", "Get", "Exec"] as const;
type Verb = (typeof VERBS)[number];

const membersOf = (group: Element) =>
  all(group).filter((part) => !["CmdID", "Meta", "NoResp"].includes(nameOf(part)));

/** Runs the commands of one session against the tree. */
export class Interpreter {
  readonly #target: Target;
  /** Large objects that are still arriving. */
  readonly #partial = new Map<string, { size: number; format: string | undefined; value: string }>();

  constructor(target: Target) {
    this.#target = target;
  }

  run(command: Element, transaction?: Transaction): Answer[] {
    const name = nameOf(command);
    const cmdRef = text(command, "CmdID") ?? "";
    const own = (status: number): Answer => ({ cmdRef, verb: name, uri: "", status });
    const members = (within?: Transaction) =>
      membersOf(command).flatMap((member) => this.run(member, within));

    function settle(answer: Answer): Answer {
      if (!transaction) return answer;
      if (transaction.failed) return { ...answer, status: Status.NotRun };
      transaction.failed = !succeeded(answer.status);
      return answer;
    }

    if (!cmdRef) return [settle(own(Status.Malformed))];
    if (name === "Alert") return [settle(own(Status.Ok))];
    if (name === "Sequence") return [settle(own(Status.Ok)), ...members(transaction)];
    if (name === "Atomic" && transaction) return [settle(own(Status.Failed)), ...members(transaction)];

    if (name === "Atomic") {
      const rollBack = this.#target.tree.savepoint();
      const atomic: Transaction = { added: new Set(), failed: false };
      const answers = members(atomic);
      if (!atomic.failed) return [own(Status.Ok), ...answers];

      rollBack();
      const undone = (answer: Answer) => succeeded(answer.status) && answer.status !== Status.NotRun;
      return [
        own(Status.AtomicFailed),
        ...answers.map((a) => (undone(a) ? { ...a, status: Status.RolledBack } : a)),
      ];
    }

    const verb = VERBS.find((known) => known === name);
    const items = all(command, "Item");
    if (!verb || items.length === 0) return [settle(own(Status.Malformed))];

    return items.map((item) => {
      const uri = text(item, "Target", "LocURI") ?? "";
      const { status, found, listed } = this.#item(verb, uri, command, item, transaction);
      return settle({ ...own(status), uri, results: found ? [{ uri, ...found }] : listed });
    });
  }

  #item(verb: Verb, uri: string, command: Element, item: Element, transaction?: Transaction): Outcome {
    const { tree, user, faults } = this.#target;
    const key = keyOfUri(uri);

    if (transaction) {
      if (transaction.failed) return { status: Status.NotRun };
      if (verb === "Get" || (verb === "Replace" && transaction.added.has(key)))
        return { status: Status.Failed };
      if (verb === "Add") transaction.added.add(key);
    }
    if (key === undefined) return { status: Status.Malformed };
    if (key.startsWith("user/") && user !== "user") return { status: Status.Failed };
    if (verb !== "Get" && this.#target.owned?.(key)) return { status: Status.Failed };

    const keys = [key, keyOfUri(uri.replace(/\?.*/s, ""))];
    const forced = Object.entries(faults.statusFor ?? {}).find(([node]) =>
      keys.includes(keyOfUri(node)),
    )?.[1];
    if (forced !== undefined && !succeeded(forced)) return { status: forced };

    const field = (name: string) => text(item, "Meta", name) ?? text(command, "Meta", name);
    const data = find(item, "Data");
    const earlier = this.#partial.get(key);
    const value = (earlier?.value ?? "") + (data ? inner(data) : "");
    const format = earlier?.format ?? field("Format");

    if (find(item, "MoreData")) {
      this.#partial.set(key, { size: earlier?.size ?? Number(field("Size")), format, value });
      return { status: Status.ChunkStored };
    }
    this.#partial.delete(key);
    if (earlier && earlier.size !== Buffer.byteLength(value)) return { status: Status.SizeMismatch };

    const outcome = tree.run(verb, uri, { value, format });
    return forced !== undefined && succeeded(outcome.status) ? { ...outcome, status: forced } : outcome;
  }
}

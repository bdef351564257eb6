import { Alert } from "./codes.ts";
import type { CspTree, Value } from "./csp/tree.ts";
import type { LoginStatus } from "./machine.ts";
import { METINF } from "./wbxml.ts";
import { type Element, el, elWith } from "./xml.ts";

/** The body of a message to send. Its commands get their CmdIDs as it goes out. */
export interface Outgoing {
  commands: Element[];
  final: boolean;
  /** A keep-alive carries no Status, not even for the header. */
  keepAlive?: boolean;
}

export interface Result extends Value {
  uri: string;
}

export interface GetResults {
  msgRef: string;
  cmdRef: string;
  items: Result[];
}

export function meta(fields: Record<string, string | undefined>): Element | undefined {
  const given = Object.entries(fields).flatMap(([name, value]) =>
    value ? [elWith(name, { xmlns: METINF }, value)] : [],
  );
  return given.length > 0 ? el("Meta", ...given) : undefined;
}

export function alert(code: number, fields?: Record<string, string>, data?: string): Element {
  return el("Alert", el("Data", code), fields && el("Item", meta(fields), el("Data", data)));
}

/** The outcome of asynchronous work on a node: 0 or an HRESULT. */
export function resultAlert(uri: string, type: string, code: number): Element {
  const item = el(
    "Item",
    el("Source", el("LocURI", uri)),
    meta({ Type: type, Format: "int" }),
    el("Data", code),
  );
  return el("Alert", el("Data", Alert.Generic), item);
}

export function status(
  msgRef: string,
  cmdRef: string,
  verb: string,
  code: number,
  targetRef?: string,
): Element {
  return el(
    "Status",
    el("MsgRef", msgRef),
    el("CmdRef", cmdRef),
    el("Cmd", verb),
    targetRef !== undefined && el("TargetRef", targetRef),
    el("Data", code),
  );
}

export type Reason = "poll" | "push" | "unenroll";

export function firstPackage(
  tree: CspTree,
  user: LoginStatus,
  reason: Reason,
  alerts: Element[] = [],
): Outgoing {
  const devInfo = ["DevId", "Man", "Mod", "DmV", "Lang"].map((name) => `./DevInfo/${name}`);
  const unenrollment = {
    Type: "com.microsoft:mdm.unenrollment.userrequest",
    Format: "int",
    Mark: "critical",
  };
  return {
    commands: [
      alert(reason === "push" ? Alert.ServerInitiated : Alert.ClientInitiated),
      alert(Alert.Event, { Type: "com.microsoft/MDM/LoginStatus" }, user),
      ...(reason === "unenroll" ? [alert(Alert.Generic, unenrollment, "1")] : []),
      ...alerts,
      el(
        "Replace",
        ...devInfo.map((uri) => el("Item", el("Source", el("LocURI", uri)), el("Data", tree.get(uri)))),
      ),
    ],
    final: true,
  };
}

export const KEEP_ALIVE: Outgoing = {
  commands: [alert(Alert.Event, { Type: "Reversed-Domain-Name:com.microsoft.mdm.requestpending" }, "1")],
  final: false,
  keepAlive: true,
};
export const ABORT: Outgoing = { commands: [alert(Alert.Abort)], final: true };

/** Splits between characters, so that each chunk is valid UTF-8. */
function chunksOf(value: string, limit: number): string[] {
  if (Buffer.byteLength(value) <= limit) return [value];

  const chunks: string[] = [];
  let chunk = "";
  let size = 0;
  for (const character of value) {
    const bytes = Buffer.byteLength(character);
    if (chunk && size + bytes > limit) {
      chunks.push(chunk);
      [chunk, size] = ["", 0];
    }
    chunk += character;
    size += bytes;
  }
  return [...chunks, chunk];
}

/** Statuses, then Results. Every chunk of a large object but the last ends a message. */
export function answerPackage(statuses: Element[], results: GetResults[], chunkBytes = Infinity): Outgoing[] {
  const messages: Outgoing[] = [];
  let commands = [...statuses];

  for (const { msgRef, cmdRef, items } of results) {
    let batch: Element[] = [];
    const closeResults = () => {
      commands.push(el("Results", el("MsgRef", msgRef), el("CmdRef", cmdRef), ...batch));
      batch = [];
    };

    for (const { uri, value, format } of items) {
      const chunks = chunksOf(value, chunkBytes);
      for (const [index, chunk] of chunks.entries()) {
        const more = index < chunks.length - 1;
        const fields = meta({
          Format: format === "chr" ? undefined : format,
          Size: more && index === 0 ? String(Buffer.byteLength(value)) : undefined,
        });
        batch.push(
          el("Item", el("Source", el("LocURI", uri)), fields, el("Data", chunk), more && el("MoreData")),
        );
        if (!more) continue;

        closeResults();
        messages.push({ commands, final: false });
        commands = [];
      }
    }
    closeResults();
  }
  return [...messages, { commands, final: true }];
}

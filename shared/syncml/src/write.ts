// From a message to a tree of elements, in the order that the SyncML DTD gives them.
import { el, parseXml, toNode, type XmlContent, type XmlNode } from "@muster/xml";
import type { Command, Header, Item, Message, StatusCommand } from "./message.ts";
import { Namespace } from "./namespaces.ts";

const syncMl = { xmlns: Namespace.SyncMl };
const metInf = { xmlns: Namespace.MetInf };

const node = (tag: string, ...content: XmlContent[]): XmlNode => ({ tag, attributes: undefined, content });
const leaf = (tag: string, value: string | number | undefined) => value !== undefined && node(tag, value);
const address = (tag: string, uri: string | undefined) => uri !== undefined && node(tag, node("LocURI", uri));

function meta(fields: Record<string, string | number | undefined>): XmlContent {
  const given: XmlNode[] = [];
  for (const tag in fields) if (fields[tag] !== undefined) given.push(el(tag, metInf, fields[tag]));
  return given.length > 0 && node("Meta", given);
}

export function messageNode({ header, body, final }: Message): XmlNode {
  return el(
    "SyncML",
    syncMl,
    headerNode(header),
    node("SyncBody", body.map(commandNode), final && node("Final")),
  );
}

function headerNode(header: Header): XmlNode {
  const { cred } = header;
  return node(
    "SyncHdr",
    node("VerDTD", header.verDtd ?? "1.2"),
    node("VerProto", header.verProto ?? "DM/1.2"),
    node("SessionID", header.sessionId),
    node("MsgID", header.msgId),
    address("Target", header.target),
    node("Source", node("LocURI", header.source), leaf("LocName", header.sourceName)),
    leaf("RespURI", header.respUri),
    cred && node("Cred", meta({ Format: "b64", Type: cred.type }), node("Data", cred.data)),
    meta({ MaxMsgSize: header.maxMsgSize, MaxObjSize: header.maxObjSize }),
  );
}

function commandNode(command: Command): XmlNode {
  const id = leaf("CmdID", command.cmdId);
  switch (command.kind) {
    case "Unknown":
      return node(command.name, id);
    case "Atomic":
    case "Sequence":
      return node(command.kind, id, command.commands.map(commandNode));
    case "Status":
      return node("Status", id, statusContent(command));
    case "Results":
      return node(
        "Results",
        id,
        leaf("MsgRef", command.msgRef),
        node("CmdRef", command.cmdRef),
        command.items.map(itemNode),
      );
    default:
      return node(
        command.kind,
        id,
        command.kind === "Alert" && node("Data", command.code),
        leaf("Correlator", command.correlator),
        command.items.map(itemNode),
      );
  }
}

function statusContent(status: StatusCommand): XmlContent {
  const { chal, originalError } = status;
  const error =
    originalError === undefined
      ? undefined
      : { "xmlns:msft": Namespace.Microsoft, "msft:originalerror": originalError };

  return [
    node("MsgRef", status.msgRef),
    node("CmdRef", status.cmdRef),
    node("Cmd", status.cmd),
    leaf("TargetRef", status.targetRef),
    leaf("SourceRef", status.sourceRef),
    chal && node("Chal", meta({ Format: "b64", Type: chal.type, NextNonce: chal.nextNonce })),
    el("Data", error, status.code),
    status.items?.map(itemNode),
  ];
}

function itemNode(item: Item): XmlNode {
  return node(
    "Item",
    address("Target", item.target),
    address("Source", item.source),
    item.meta &&
      meta({ Format: item.meta.format, Type: item.meta.type, Mark: item.meta.mark, Size: item.meta.size }),
    item.data !== undefined && node("Data", item.embedded ? embedded(item.data) : item.data),
    item.moreData && node("MoreData"),
  );
}

// Parsed and written anew, so that no data can close its Data element and go on as commands.
function embedded(xml: string): XmlContent {
  const fragment = xml.replace(/^\s*<\?xml\s[^>]*\?>/, "");
  return parseXml(`<Data>${fragment}</Data>`).children.map((each) =>
    typeof each === "string" ? each : toNode(each),
  );
}

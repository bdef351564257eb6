import { editionFacts } from "@muster/model";
import { shippedBuilds } from "./applicability.ts";
import { describeAllowed, showDelimiter } from "./describe.ts";
import type { ConflictRule, NodeInfo } from "./node.ts";
import { shortName } from "./paths.ts";

const CONFLICTS: Record<ConflictRule, string | undefined> = {
  NoMerge: undefined,
  LastWrite: "the last write wins",
  LowestValueMostSecure: "the lowest value wins",
  HighestValueMostSecure: "the highest value wins",
  LowestValueMostSecureZeroHasNoLimits: "the lowest value wins, and 0 means no limit",
  HighestValueMostSecureZeroHasNoLimits: "the highest value wins, and 0 means no limit",
};

const REBOOTS = { None: undefined, Automatic: "Windows restarts by itself", ServerInitiated: "needed" };

function editionName(id: number): string {
  const { edition } = editionFacts(String(id));
  return edition && edition !== String(id) ? edition : `product 0x${id.toString(16).toUpperCase()}`;
}

function dependencyRows({ dependencies }: NodeInfo): [string, string][] {
  return dependencies.map(({ dependencies: needs, changedAllowed }) => {
    const conditions = needs.map(({ type, uri, allowed }) => {
      const value = allowed ? describeAllowed(allowed) : "set";
      return `${shortName(uri)} is ${type === "Not" ? "not " : ""}${value}`;
    });
    const then = changedAllowed ? `; it then allows ${describeAllowed(changedAllowed)}` : "";
    return ["Depends on", `${conditions.join(" and ")}${then}`];
  });
}

/** What the DDF says of a node, in words. Its description and its choices are left out. */
export function nodeFacts(node: NodeInfo): [name: string, text: string][] {
  const { allowed, applicability, groupPolicy, admx, deprecated, naming, delimiter } = node;
  const choices = allowed && "choices" in allowed ? allowed.choices : [];
  const editions = new Set(applicability.editions?.map(editionName));

  const facts: [string, string | undefined][] = [
    ["Format", node.format],
    ["Access", node.access.join(", ")],
    ["Default", node.default],
    ["Allowed", allowed && choices.length === 0 ? describeAllowed(allowed) : undefined],
    ["List", delimiter && `joined by ${showDelimiter(delimiter)}`],
    ["Name", naming && (naming.by === "client" ? "given by the device" : (naming.rule ?? "yours to choose"))],
    ["Group Policy", groupPolicy && `${groupPolicy.name} in ${groupPolicy.area}`],
    ["ADMX", admx && `${admx.name} in ${admx.file}`],
    ["Builds", shippedBuilds(node).join(", ")],
    ["Editions", [...editions].join(", ")],
    ["Needs", applicability.requiresEntra ? "a device joined to Entra ID" : undefined],
    ...dependencyRows(node),
    ["Conflicts", CONFLICTS[node.conflict]],
    ["Atomic", node.atomicRoot && `with all below ${shortName(node.atomicRoot)}`],
    ["Replace", node.replaceBehaviour === "Append" ? "appends to the value" : undefined],
    ["Reboot", REBOOTS[node.reboot]],
    ["Deprecated", deprecated && (deprecated.since ? `since ${deprecated.since}` : "yes")],
  ];
  return facts.flatMap(([name, text]) => (text ? [[name, text]] : []));
}

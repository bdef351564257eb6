import { type NodeInfo, nodeFacts } from "@muster/ddf";
import type { CatalogSummary } from "@muster/model";
import type { Style } from "../terminal.ts";
import { fields, section, table, wrap } from "./table.ts";
import { counted } from "./words.ts";

type Installed = CatalogSummary & { installed: string | null; server: string | null };

export function installedView(style: Style, { files, nodes, installed, server }: Installed): string[] {
  return [
    `Read ${counted(nodes, "node")} from ${counted(files, "DDF file")}.`,
    ...(installed ? [`Installed as the default: ${installed}`] : []),
    server
      ? `Stored on ${server}.`
      : "No server is running. `muster serve` takes this catalog if it has none.",
  ].map((line) => style.paint(undefined, line));
}

const SUMMARY_LENGTH = 100;

function summaryOf({ description = "", groupPolicy, admx }: NodeInfo): string {
  const [sentence = ""] = description.replace(/\s+/g, " ").split(/(?<=\.) /);
  const summary = sentence || (groupPolicy?.name ?? admx?.name ?? "");
  return summary.length > SUMMARY_LENGTH ? `${summary.slice(0, SUMMARY_LENGTH - 1)}…` : summary;
}

/** URIs are too long to share a terminal's line with their description. */
export function nodesView(style: Style, nodes: NodeInfo[]): string[] {
  if (!style.terminal)
    return table(
      style,
      [],
      nodes.map((node) => [node.uri, node.format, summaryOf(node)]),
    );
  return nodes.flatMap((node) => [
    style.paint(undefined, node.uri),
    style.paint("dim", `  ${node.format}  ${summaryOf(node)}`),
  ]);
}

export function nodeView(style: Style, node: NodeInfo, children: NodeInfo[]): string[] {
  const { allowed } = node;
  const choices = allowed && "choices" in allowed ? allowed.choices : [];
  const paragraphs = (node.description ?? "").split(/\s*\n\s*/).filter(Boolean);
  const width = style.terminal ? style.columns : Number.POSITIVE_INFINITY;

  return [
    style.paint("bold", node.uri),
    ...fields(style, nodeFacts(node)),
    ...section(
      style,
      allowed?.type === "Flag" ? "Flags, which add up" : "Values",
      fields(
        style,
        choices.map(({ value, description }) => [value, description?.replace(/\s+/g, " ") ?? "-"]),
      ),
    ),
    ...section(
      style,
      "Description",
      paragraphs.flatMap((text) => wrap(text, width)).map((line) => style.paint(undefined, line)),
    ),
    ...section(style, "Below it", nodesView(style, children)),
  ];
}

import { CollectedLog, isJsonObject, type Job, type JsonObject, type Status } from "@muster/model";
import { type Style, safe } from "../terminal.ts";
import { deviceLogsView, progressText } from "./logs.ts";
import { type Cell, fields, section, stateCell, table } from "./table.ts";
import { bytes, when } from "./words.ts";

const workOf = (job: Job) => [job.kind, job.key, job.desired].filter(Boolean).join(" ");

/** Windows' codes arrive as signed numbers, and are looked up in hex. */
function codeOf({ errCode, errSubSystem }: Status): string | undefined {
  if (!errCode) return undefined;
  const isHresult = errCode < 0 || errCode >= 2 ** 31;
  const code = isHresult ? `0x${(errCode >>> 0).toString(16).toUpperCase()}` : String(errCode);
  return errSubSystem ? `${code} (${errSubSystem})` : code;
}

export function jobsView(style: Style, jobs: Job[]): string[] {
  const rows = jobs.map((job) => [
    job.id,
    job.deviceId,
    stateCell(job.status.state),
    when(style, job.createdAt),
    style.terminal && job.progress ? `${workOf(job)}: ${progressText(style, job.progress)}` : workOf(job),
    ...(style.terminal ? [] : [job.status.errContext]),
  ]);
  return table(style, ["job", "device", "state", "created", "work"], rows);
}

function resultFields({ id, kind, result }: Job): [string, Cell][] {
  if (!result || kind === "listLogs") return [];
  const trace = CollectedLog.safeParse(result).data;
  if (!trace) return [["Result", JSON.stringify(result)]];

  return [
    ["File", `${trace.fileName} (${bytes(trace.size)})${trace.deleted ? ", deleted from the device" : ""}`],
    ["SHA-256", trace.sha256],
    ["Download", `muster logs get ${id}`],
  ];
}

export function jobView(style: Style, job: Job): string[] {
  const files = job.kind === "listLogs" && job.result ? deviceLogsView(style, job.result) : [];
  const lines = fields(style, [
    ["Job", { text: job.id, colour: "bold" }],
    ["Device", job.deviceId],
    ["Work", workOf(job)],
    ["Cause", job.profile ? `${job.cause} (${job.profile})` : job.cause],
    ["State", stateCell(job.status.state)],
    ["Progress", job.progress && progressText(style, job.progress)],
    ["Attempts", job.attempts],
    ["Created", job.createdAt],
    ["Updated", job.status.time],
    ["Error", job.status.errContext],
    ["Code", codeOf(job.status)],
    ...resultFields(job),
  ]);
  return [...lines, ...section(style, "Files", files)];
}

function contentOf({ value = "", children }: JsonObject): string[] {
  return Array.isArray(children) ? children.map(String) : String(value).split(/\r?\n/);
}

/** The result of a `get`: a leaf's value, a node's children one to a line, or a row for each of several nodes. */
export function nodeView(style: Style, result: JsonObject): string[] {
  if (!Array.isArray(result.nodes)) return contentOf(result).map(safe);

  const rows = result.nodes.filter(isJsonObject).map((node) => [String(node.uri), contentOf(node).join(" ")]);
  return table(style, ["node", "value"], rows);
}

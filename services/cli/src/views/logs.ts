import { DeviceLogs, type JsonObject, type LogFile, type LogProgress } from "@muster/model";
import { type Style, safe } from "../terminal.ts";
import { stateCell, table } from "./table.ts";
import { bytes, colourOf, counted, number, when } from "./words.ts";

/** More traces than this are counted, and not listed, while they are under way. */
const MOST_LINES = 12;

const STAGES = {
  waiting: "waiting for the device",
  starting: "starting the trace",
  tracing: "tracing",
  stopping: "stopping the trace",
  fetching: "fetching from the device",
  checking: "checking the file",
  cleaning: "cleaning up the device",
  saving: "saving",
  saved: "saved",
  failed: "failed",
};

export interface Activity {
  name: string;
  stage: keyof typeof STAGES;
  progress?: Omit<LogProgress, "step"> | undefined;
}

/** What became of one trace. While it is `pending`, `muster logs get ID` waits for it. */
export interface Outcome extends Partial<LogFile> {
  state: "saved" | "failed" | "pending";
  /** Whether the device's copy is gone. Known only where the job was waited for. */
  deleted?: boolean;
  path?: string;
  reason?: string;
}

const sizeCell = (style: Style, size: number | undefined) =>
  style.terminal && size !== undefined ? bytes(size) : size;

function timeLeft(until: string): string {
  const seconds = Math.max(0, Math.ceil((Date.parse(until) - Date.now()) / 1000));
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  if (hours > 0) return `${hours}h ${minutes}m`;
  return minutes > 0 ? `${minutes}m ${seconds % 60}s` : `${seconds}s`;
}

/** In a pipe, where each change is a new line, it changes seldom. */
function stageText(style: Style, { stage, progress = {} }: Omit<Activity, "name">): string {
  const { until, bytes: done, totalBytes } = progress;
  const text = STAGES[stage];
  if (stage === "tracing" && until)
    return style.terminal ? `${text}, ${timeLeft(until)} left` : `${text} until ${until}`;

  if (done === undefined) return text;
  if (!totalBytes) return `${text}, ${bytes(done)}`;
  const step = style.terminal ? 1 : 25;
  const percent = Math.floor((Math.min(done / totalBytes, 1) * 100) / step) * step;
  return `${text}, ${percent}% of ${bytes(totalBytes)}`;
}

export const progressText = (style: Style, progress: LogProgress): string =>
  stageText(style, { stage: progress.step, progress });

export function activityLines(style: Style, activities: Activity[]): string[] {
  if (activities.length <= MOST_LINES) {
    return activities.map(
      (activity) =>
        `${safe(activity.name)}: ${style.paint(colourOf(activity.stage), stageText(style, activity))}`,
    );
  }

  const counts = Object.entries(STAGES).flatMap(([stage, text]) => {
    const count = activities.filter((activity) => activity.stage === stage).length;
    return count > 0 ? `${number(count)} ${text}` : [];
  });
  return [counts.join(", ")];
}

export function outcomesView(style: Style, outcomes: Outcome[]): string[] {
  const rows = outcomes.map(({ deviceId, state, id, size, path, reason }) => [
    deviceId,
    stateCell(state),
    id,
    sizeCell(style, size),
    path ?? reason,
  ]);
  return table(style, ["device", "state", "trace", "size", "result"], rows);
}

export function logsView(style: Style, logs: LogFile[]): string[] {
  const rows = logs.map((log) => [
    log.id,
    log.deviceId,
    log.collector,
    sizeCell(style, log.size),
    when(style, log.collectedAt),
    log.fileName,
  ]);
  return table(style, ["trace", "device", "collector", "size", "fetched", "file"], rows);
}

/** The result of a `listLogs`. A twin device names folders and files; an MDM device, collectors. */
export function deviceLogsView(style: Style, result: JsonObject): string[] {
  const listed = DeviceLogs.safeParse(result).data;
  if (!listed) return [safe(JSON.stringify(result))];

  const { files, omitted } = listed;
  const rows = files.map(({ collector, running, size, folder, fileName }) => [
    collector,
    running === undefined ? undefined : running ? "running" : "stopped",
    sizeCell(style, size),
    folder,
    fileName,
  ]);
  const empty = style.terminal && files.length === 0 ? ["The device holds no traces."] : [];
  const more = omitted ? [`… and ${counted(omitted, "more file")}`] : [];
  return [
    ...table(style, ["collector", "state", "size", "folder", "file"], rows),
    ...[...empty, ...more].map((line) => style.paint("dim", line)),
  ];
}

/** The result of a `deleteLog`. */
export function deletedView(_style: Style, { deleted, remaining }: JsonObject): string[] {
  const names = Array.isArray(deleted) ? deleted.map(String) : [];
  if (names.length === 0) return ["There was nothing to delete."];

  const more =
    typeof remaining === "number"
      ? [`The device has ${counted(remaining, "more file")}; run this again.`]
      : [];
  return [...names.map((name) => `Deleted ${safe(name)}.`), ...more];
}

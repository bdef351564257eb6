import { type Client, collect as collectPages } from "@muster/client";
import type { CaptureLogs, Command, TraceLevel } from "@muster/model";
import type { ClientOptions } from "../commands/define.ts";
import type { TagValue } from "../commands/values.ts";
import { type FoundServer, findServer } from "../connect.ts";
import { stopSignal } from "../host/stop-signal.ts";
import { Failure, note, printResult, UsageError } from "../output.ts";
import { tagFilters } from "../tags.ts";
import { type FetchOptions, fetchTraces, type Wanted } from "../traces/fetching.ts";
import { checked, type FileChoice } from "../traces/flags.ts";
import { prepareFolder } from "../traces/save.ts";
import { type Outcome, outcomesView } from "../views/logs.ts";
import { counted, number } from "../views/words.ts";
import { start } from "./jobs.ts";

type SaveOptions = ClientOptions & FetchOptions & { timeout?: number };

interface TargetOptions extends SaveOptions {
  tag?: TagValue[];
  maxDevices: number;
  expires?: number;
}

interface CaptureOptions extends TargetOptions {
  provider: CaptureLogs["providers"];
  /** In seconds. */
  for: number;
  level?: TraceLevel;
  keywords?: string;
  size?: number;
  circular?: boolean;
}

export function capture(device: string | undefined, options: CaptureOptions): Promise<void> {
  const providers = options.provider.map(
    ({ guid, traceLevel = options.level, keywords = options.keywords }) => ({ guid, traceLevel, keywords }),
  );
  return sendAndSave(device, options, {
    type: "captureLogs",
    providers,
    seconds: options.for,
    logFileSizeLimitMB: options.size,
    traceLogFileMode: options.circular ? "circular" : undefined,
  });
}

export function collect(
  device: string | undefined,
  options: TargetOptions & FileChoice & { collector: string; delete?: boolean },
): Promise<void> {
  const { collector, folder, file: fileName } = options;
  return sendAndSave(device, options, {
    type: "collectLogs",
    collector,
    folder,
    fileName,
    delete: options.delete,
  });
}

export async function get(ids: string[], options: SaveOptions): Promise<void> {
  const server = await findServer(options);
  // A server that is not there at the start is not waited for.
  await server.client.logs({ limit: 1 });
  const wanted = [...new Set(ids)].map((id) => ({ id }));
  report(await fetchAll(server, wanted, options), options);
}

async function sendAndSave(
  device: string | undefined,
  options: TargetOptions,
  command: Command,
): Promise<void> {
  if ((device === undefined) === (options.tag === undefined))
    throw new UsageError("name either a device or --tag");
  checked(command);

  const server = await findServer(options);
  const ids =
    device === undefined ? await tagged(server.client, options) : [(await server.client.device(device)).id];
  const wanted = ids.map((deviceId) => ({
    deviceId,
    start: (client: Client) => start(client, deviceId, command, options),
  }));
  const deletes = command.type === "captureLogs" || (command.type === "collectLogs" && command.delete);
  const traces = await fetchAll(server, wanted, options);
  if (deletes) warnOfLeftovers(traces);
  report(traces, options);
}

function warnOfLeftovers(traces: Outcome[]): void {
  for (const { deviceId, collector } of traces.filter(({ deleted }) => deleted === false)) {
    const remedy = `\`muster logs delete --on-device\` with --collector ${collector} deletes that collector's files`;
    note(`warning: the trace is still on ${deviceId}; ${remedy}`, "yellow");
  }
}

async function tagged(client: Client, { tag: tags, maxDevices }: TargetOptions): Promise<string[]> {
  const tag = tagFilters(tags);
  const { items, next } = await collectPages((paging) => client.devices({ tag, ...paging }), {
    limit: maxDevices,
  });
  if (next !== null) {
    throw new Failure(
      `more than ${counted(maxDevices, "device")} match ${tag.join(" ")}, so nothing was sent`,
      ["narrow the tags, or raise --max-devices"],
    );
  }

  const ids = items.filter(({ state }) => state !== "unenrolled").map(({ id }) => id);
  if (ids.length < items.length)
    note(`Leaving out ${counted(items.length - ids.length, "unenrolled device")}.`, "dim");
  if (ids.length === 0) throw new Error(`no device matches ${tag.join(" ")}`);
  return ids;
}

async function fetchAll(server: FoundServer, wanted: Wanted[], options: SaveOptions): Promise<Outcome[]> {
  if (options.wait !== false) await prepareFolder(options.out);
  return fetchTraces(server, wanted, options, endOfWait(options));
}

function report(traces: Outcome[], options: SaveOptions): void {
  const failed = traces.filter(({ state }) => state === "failed");
  const pending = traces.filter(({ state }) => state === "pending");
  const later =
    pending.length > 0
      ? [`Get ${pending.length > 1 ? "them" : "it"} later with: ${getCommand(pending, options)}`]
      : [];
  const succeeded = failed.length === 0 && (pending.length === 0 || options.wait === false);

  if (succeeded || !options.json) printResult(options, { traces }, (style) => outcomesView(style, traces));
  if (!succeeded) throw new Failure(summaryOf(traces, failed, pending[0]?.reason), later, { traces });
  if (!options.json) for (const line of later) note(line, "dim");
}

function endOfWait({ timeout }: SaveOptions): AbortSignal {
  const end = new AbortController();
  void stopSignal().stopped.then(() => end.abort(new Error("interrupted")));
  if (timeout !== undefined) setTimeout(() => end.abort(new Error("timed out")), timeout).unref();
  return end.signal;
}

function summaryOf(all: Outcome[], failed: Outcome[], stopped: string | undefined): string {
  const [first] = failed;
  if (!first) return `${stopped}; the work goes on in the server`;

  const cause = [first.deviceId, first.reason].filter(Boolean).join(": ");
  if (all.length === 1) return cause;
  return `${number(failed.length)} of ${counted(all.length, "trace")} failed; ${failed.length > 1 ? "first, " : ""}${cause}`;
}

function getCommand(traces: Outcome[], { out, data }: SaveOptions): string {
  const flag = (name: string, path = ".") =>
    path === "." ? [] : [name, /^[\w./:\\-]+$/.test(path) ? path : `"${path}"`];
  return ["muster logs get", ...traces.map(({ id }) => id), ...flag("-o", out), ...flag("--data", data)].join(
    " ",
  );
}

import { randomBytes } from "node:crypto";
import {
  CAPTURE_COLLECTOR,
  type CaptureLogs,
  type CollectorSettings,
  type Command,
  type DeviceRecord,
  type LiveJob,
  type LogRequest,
  type Provider,
} from "@muster/model";
import { refusal } from "./problems.ts";

const DEFAULT_CAPTURE_MB = 64;

type FileRequest = Extract<LogRequest, { type: "collectLogs" | "deleteLog" }>;
type Device = Pick<DeviceRecord, "id" | "channel">;

/** What the job of a log command starts with. Undefined for any other command. */
export function logWorkOf(command: Command, jobId: string, device: Device): LiveJob["logs"] {
  const request = requestOf(command, jobId, device);
  return request && { request, inbox: randomBytes(16).toString("hex") };
}

function requestOf(command: Command, jobId: string, device: Device): LogRequest | undefined {
  switch (command.type) {
    case "listLogs":
      return { type: command.type };
    case "captureLogs":
      return { type: command.type, seconds: command.seconds, settings: captureSettings(command, jobId) };
    case "collectLogs":
    case "deleteLog": {
      const { expiresInSeconds: _expiry, ...request } = command;
      checkFileRequest(request, device);
      return request;
    }
    default:
      return undefined;
  }
}

function checkFileRequest(request: FileRequest, { id, channel }: Device): void {
  const twinOnly = (["folder", "fileName"] as const).filter((field) => request[field] !== undefined);
  if (channel === "mdm" && twinOnly.length > 0) {
    const message = `${id} is an MDM device, which keeps one trace for each collector; name only the collector`;
    throw refusal(
      422,
      twinOnly.map((path) => ({ path, message })),
    );
  }

  // The DM client's folders also hold files that are not traces, so a folder alone is never emptied.
  if (request.collector === undefined && (request.folder === undefined || request.fileName === undefined)) {
    const other = channel === "twin" ? ", or both a folder and a file" : "";
    throw refusal(400, [{ path: "collector", message: `name the collector whose trace to delete${other}` }]);
  }
}

function captureSettings(command: CaptureLogs, jobId: string): CollectorSettings {
  const providers = command.providers.map(providerOf);
  for (const [index, { guid }] of providers.entries()) {
    if (providers.findIndex((other) => other.guid === guid) < index)
      throw refusal(400, [{ path: `providers[${index}].guid`, message: `${guid} is listed twice` }]);
  }

  return {
    traceLogFileMode: command.traceLogFileMode ?? "sequential",
    logFileSizeLimitMB: command.logFileSizeLimitMB ?? DEFAULT_CAPTURE_MB,
    logFileFolder: CAPTURE_COLLECTOR,
    logFileName: `${jobId}.etl`,
    started: true,
    providers,
  };
}

function providerOf({
  guid,
  traceLevel = "verbose",
  keywords = "",
}: CaptureLogs["providers"][number]): Provider {
  const digits = keywords.trim().replace(/^0x/i, "").toUpperCase();
  return {
    guid: guid.replace(/[\s{}]/g, "").toUpperCase(),
    traceLevel,
    keywords: /^0*$/.test(digits) ? "" : digits.padStart(16, "0"),
    enabled: true,
  };
}

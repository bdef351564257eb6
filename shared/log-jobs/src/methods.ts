import { codeOf } from "@muster/apps";
import { at, isJsonObject, type JobError, type Json, type JsonObject } from "@muster/model";
import { redact } from "@muster/twin";
import { parseLoose } from "./loose-json.ts";

export interface FileCall {
  name: string;
  payload: JsonObject;
}

export interface DeviceFile {
  folder: string;
  fileName: string;
}

export const enumFolders = (): FileCall => ({ name: "windows.enumDMFolders", payload: {} });

export const enumFiles = (folder: string): FileCall => ({ name: "windows.enumDMFiles", payload: { folder } });

export const deleteFile = (folder: string, fileName: string): FileCall => ({
  name: "windows.deleteDMFile",
  payload: { folder, fileName },
});

export const uploadFile = (
  { folder, fileName }: DeviceFile,
  container: string,
  connectionString: string,
): FileCall => ({ name: "windows.uploadDMFile", payload: { folder, fileName, connectionString, container } });

export type FileReply =
  | { kind: "ok"; list?: Json[] }
  /** `missing`: there is no such file or folder. `lasting`: the same call would fail the same way. */
  | { kind: "error"; error: JobError; nature: "missing" | "lasting" | "passing" }
  /** The method ran, and nothing can be made of its answer. */
  | { kind: "unreadable" };

const DM_REASONS = new Map([
  [0xa000_0100, "the DM client could not read the method's payload"],
  [0xa000_0101, "the DM client found the folder name missing or invalid"],
  [0xa000_0102, "the DM client found the file name missing or invalid"],
  [0xa000_0103, "the DM client found the connection string missing or invalid"],
  [0xa000_0104, "the DM client found the container name missing or invalid"],
  [0xa000_0105, "the DM client could not copy the file to its temporary folder"],
]);

/** The one DM error that is about the device's state, and not about the call. */
const COPY_FAILED = 0xa000_0105;

const MISSING_REASONS = new Map([
  [0x8007_0002, "the file was not found"],
  [0x8007_0003, "the folder was not found"],
]);

const OS_REASONS = new Map([
  [0x8007_0005, "access was denied"],
  [0x8007_0020, "the file is in use"],
  [0x8007_0070, "the device's disk is full"],
  [0x8007_2ee2, "the connection to storage timed out"],
  [0x8007_2ee7, "the device could not resolve the storage account's name"],
  [0x8007_2efd, "the device could not connect to storage"],
  [0x8007_2efe, "the connection to storage was cut"],
  [0x8007_2f0d, "the device does not trust the certificate of storage"],
]);

const WIN32_FACILITY = 0x8007;
const MethodStatus = { BadRequest: 400, ServerError: 500, NotImplemented: 501 } as const;
const MAX_MESSAGE = 500;

/** Text from a device or from storage, fit to be shown: errors quote the address, which holds both secrets. */
export function withoutSecrets(text: string, inbox: string): string {
  return String(redact(text))
    .replace(new RegExp(inbox, "gi"), "[inbox]")
    .replace(/[\p{Cc}\s]+/gu, " ")
    .trim()
    .slice(0, MAX_MESSAGE);
}

/** The real client's status is 0 whatever happened, so the payload is judged first. */
export function readReply({ status, payload }: { status: number; payload: Json }, inbox: string): FileReply {
  const body = unwrapped(payload);
  // An exception that the method's handler misses comes back as a failed status object.
  const uncaught = at(body, "lastChange", "state") === "failed" ? at(body, "lastChange") : undefined;
  const given = uncaught ? at(uncaught, "errCode") : at(body, "errorCode");
  const message = uncaught ? at(uncaught, "errContext") : at(body, "errorMessage");

  const said = typeof message === "string" ? withoutSecrets(message, inbox) : "";
  const detail = said && `: ${said}`;

  const code = codeOf(given);
  if (code) return errorOf(code, detail);
  if (uncaught || (code === undefined && given)) {
    return {
      kind: "error",
      error: { errContext: `the device reported an error${detail}` },
      nature: "passing",
    };
  }

  if (status >= MethodStatus.BadRequest) {
    const passing = status >= MethodStatus.ServerError && status !== MethodStatus.NotImplemented;
    const error = { errContext: `the device answered with status ${status}${detail}` };
    return { kind: "error", error, nature: passing ? "passing" : "lasting" };
  }

  const list = at(body, "list");
  if (Array.isArray(list)) return { kind: "ok", list };
  return isJsonObject(body) ? { kind: "ok" } : { kind: "unreadable" };
}

// An SDK encodes a reply that is given as text once more, and a hub may pass that on as text again.
function unwrapped(payload: Json): Json | undefined {
  const once = typeof payload === "string" ? parseLoose(payload) : payload;
  return typeof once === "string" ? parseLoose(once) : once;
}

function errorOf(code: number, detail: string): FileReply {
  const own = DM_REASONS.get(code);
  const missing = MISSING_REASONS.get(code);
  const meaning = own ?? missing ?? OS_REASONS.get(code) ?? "the device reported an error";

  const error = {
    errContext: `${meaning} (0x${code.toString(16).toUpperCase().padStart(8, "0")})${detail}`,
    errCode: code | 0,
    errSubSystem: own ? "DeviceManagement" : code >>> 16 === WIN32_FACILITY ? "Win32" : "Unknown",
  };
  if (missing) return { kind: "error", error, nature: "missing" };
  return { kind: "error", error, nature: own && code !== COPY_FAILED ? "lasting" : "passing" };
}

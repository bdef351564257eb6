import type { Json, JsonObject } from "@muster/model";
import type { MethodReply } from "@muster/ports";
import type { Client } from "./client.ts";
import { DeviceError, deviceError, OsError } from "./errors.ts";
import { strikes } from "./faults.ts";
import { isObject, textOf } from "./json.ts";
import type { Machine } from "./machine.ts";
import { type Trace, traceChunks } from "./trace.ts";

/** What the hub makes of the real client's replies, which are not strict JSON. */
export type LooseReplies = "text" | "object" | "refused";

/** Gives the names to list, if any. `later` takes work that goes on after the reply. */
type FileMethod = (
  client: Client,
  payload: Json,
  later: (work: Promise<void>) => void,
) => Promise<string[] | undefined>;

const BAD_PAYLOAD = 0xa0000100;
const BAD_PARAMETER = {
  folder: 0xa0000101,
  fileName: 0xa0000102,
  connectionString: 0xa0000103,
  container: 0xa0000104,
};
const NO_BYTES: Trace = { seed: "", size: 0, providers: [] };

function parameter(payload: Json, name: keyof typeof BAD_PARAMETER): string {
  if (!isObject(payload)) throw new DeviceError(BAD_PAYLOAD, "The payload is not an object");
  const value = textOf(payload[name]);
  if (value === undefined) throw new DeviceError(BAD_PARAMETER[name], `${name} is missing`);
  return value;
}

/** The client joins names unchecked, so a real one would go wherever they lead. */
function pathPart(machine: Machine, payload: Json, name: "folder" | "fileName"): string {
  const value = parameter(payload, name);
  if (/[\\/:]|^\.\.[. ]*$/.test(value)) machine.escapes = [...machine.escapes, value];
  return value;
}

const enumFiles: FileMethod = async ({ machine, behaviour }, payload) => {
  const folder = pathPart(machine, payload, "folder");
  if (behaviour === "documents" && !machine.tracing.folder.has(folder)) {
    throw new DeviceError(OsError.PathNotFound, `There is no folder ${folder}`);
  }
  return machine.tracing.folder.fileNames(folder);
};

const deleteFile: FileMethod = async ({ machine, behaviour }, payload) => {
  const [folder, fileName] = [pathPart(machine, payload, "folder"), pathPart(machine, payload, "fileName")];
  const fails = strikes(machine.faults, "failDeletes");

  // The real client does not look at the outcome.
  if (behaviour === "documents") {
    if (fails) throw new DeviceError(OsError.SharingViolation, `${fileName} is in use`);
    demandFile(machine, folder, fileName);
  }
  if (!fails) machine.tracing.folder.remove(folder, fileName);
  return undefined;
};

const uploadFile: FileMethod = async ({ machine, behaviour }, payload, later) => {
  const [folder, blob] = [pathPart(machine, payload, "folder"), pathPart(machine, payload, "fileName")];
  const connectionString = parameter(payload, "connectionString");
  const container = parameter(payload, "container");
  if (behaviour === "documents") demandFile(machine, folder, blob);

  // The real client's copy of a missing file is an empty one.
  const trace = machine.tracing.folder.find(folder, blob)?.trace ?? NO_BYTES;
  const content = contentOf(machine, trace);
  const upload = machine.uploads({ connectionString, container, blob, size: trace.size, content });

  // The documents leave upload errors as a to-do.
  if (behaviour === "documents") return void later(upload.catch(() => undefined));
  await upload.catch((error) => {
    throw new DeviceError(OsError.Exception, error instanceof Error ? error.message : String(error));
  });
  return undefined;
};

function demandFile(machine: Machine, folder: string, fileName: string): void {
  if (machine.tracing.folder.find(folder, fileName)) return;
  throw new DeviceError(OsError.FileNotFound, `There is no file ${folder}\\${fileName}`);
}

function contentOf(machine: Machine, trace: Trace) {
  const { stops } = machine;
  const half = Math.floor(trace.size / 2);

  return async function* (start = 0, end = trace.size): AsyncGenerator<Buffer> {
    let position = start;
    for (const chunk of traceChunks(trace, start, end)) {
      if (position <= half && half < position + chunk.length) {
        await machine.faults.midUpload?.();
        if (strikes(machine.faults, "cutUploads")) throw new Error("the connection was cut");
      }
      if (machine.stops !== stops) throw new Error("the device was stopped");
      position += chunk.length;
      yield chunk;
    }
  };
}

export const fileMethods = new Map<string, FileMethod>([
  ["windows.enumDMFolders", async ({ machine }) => machine.tracing.folder.folders()],
  ["windows.enumDMFiles", enumFiles],
  ["windows.uploadDMFile", uploadFile],
  ["windows.deleteDMFile", deleteFile],
]);

export async function fileReply(
  { behaviour }: Client,
  work: Promise<string[] | undefined>,
  loose: LooseReplies = "text",
): Promise<MethodReply> {
  const { list, errorCode, errorMessage } = await work.then(
    (list) => ({ list, errorCode: 0, errorMessage: "" }),
    (error) => ({ list: undefined, errorCode: deviceError(error).code | 0, errorMessage: error.message }),
  );
  const payload: JsonObject = { ...(list && { list }), errorCode, errorMessage };
  if (behaviour === "documents") return { status: 200, payload };

  if (loose === "refused") throw new Error("the reply is not JSON");
  if (loose === "object") return { status: 0, payload };

  // Nothing is escaped, and a comma comes before the closing brace.
  const names = list ? `"list": [\n${list.map((name) => `"${name}"`).join(",\n")}\n]\n,` : "";
  return {
    status: 0,
    payload: `{\n${names}"errorCode" : ${errorCode},"errorMessage" : "${errorMessage}",}\n`,
  };
}

import { addAbortSignal } from "node:stream";
import { type FleetPorts, keepLog, LogRefused } from "@muster/fleet";
import {
  type FileCall,
  type LogOutcome,
  type LogTask,
  readReply,
  uploadFile,
  withoutSecrets,
} from "@muster/log-jobs";
import {
  type Hub,
  isHubError,
  MalformedReplyError,
  messageOf,
  NoUploadsError,
  type Ports,
  ThrottledError,
  type Uploads,
} from "@muster/ports";

/**
 * The real client answers an upload only when it has finished. One that takes longer is watched in storage,
 * since waiting here would take a queue session from other devices.
 */
const METHOD_TIMEOUT_SECONDS = 30;

/** Under the six minutes for which a queue lets a handler hold a message. */
const COPY_TIMEOUT_MS = 5 * 60_000;

export type ActionPorts = FleetPorts &
  Pick<Ports, "packages" | "uploads"> & { hub: Pick<Hub, "invokeMethod"> };

/** Errors become outcomes. Thrown, their text would reach logs and dead letters, and it can name the inbox. */
export async function carryOut(ports: ActionPorts, deviceId: string, task: LogTask): Promise<LogOutcome> {
  try {
    return await act(ports, deviceId, task);
  } catch (error) {
    if (isHubError(error, "deviceNotFound")) throw error;

    const cause = withoutSecrets(messageOf(error), task.inbox);
    if (error instanceof LogRefused || error instanceof NoUploadsError) return { kind: "impossible", cause };
    if (error instanceof ThrottledError) return { kind: "trouble", cause, retryAfterMs: error.retryAfterMs };

    ports.log.warn(
      { deviceId, jobId: task.jobId, cause },
      "A step of a log job failed, and will be tried again",
    );
    return { kind: "trouble", cause };
  }
}

async function act(ports: ActionPorts, deviceId: string, { inbox, action }: LogTask): Promise<LogOutcome> {
  const { uploads } = ports;

  switch (action.kind) {
    case "call":
      return invoke(ports, deviceId, action.call, inbox);

    case "look":
      return look(uploads, inbox, action.fileName);

    case "upload": {
      // An earlier upload may have ended since the last look.
      const found = await look(uploads, inbox, action.file.fileName);
      if (found.kind === "arrived") return found;

      const { connectionString } = await uploads.writeAccess(inbox, action.lapsesAt);
      return invoke(ports, deviceId, uploadFile(action.file, inbox, connectionString), inbox);
    }

    case "keep":
      return {
        kind: "kept",
        log: await keepLog(ports, action.log, contentOf(uploads, inbox, action.log.fileName)),
      };
  }
}

async function invoke(
  { hub }: ActionPorts,
  deviceId: string,
  call: FileCall,
  inbox: string,
): Promise<LogOutcome> {
  try {
    return readReply(
      await hub.invokeMethod(deviceId, { ...call, timeoutSeconds: METHOD_TIMEOUT_SECONDS }),
      inbox,
    );
  } catch (error) {
    if (error instanceof MalformedReplyError) return readReply(error.reply(), inbox);
    if (isHubError(error, "badResponse")) return { kind: "unreadable" };
    if (isHubError(error, "timeout")) return { kind: "silent" };
    if (isHubError(error, "offline")) return { kind: "offline" };
    throw error;
  }
}

async function look(uploads: Uploads, inbox: string, fileName: string): Promise<LogOutcome> {
  const blob = await uploads.stat(inbox, fileName);
  return blob ? { kind: "arrived", size: blob.size } : { kind: "absent" };
}

/** Opens nothing until it is read, so a log that was kept before a crash needs no inbox. */
async function* contentOf(uploads: Uploads, inbox: string, fileName: string): AsyncGenerator<Uint8Array> {
  const blob = await uploads.stat(inbox, fileName);
  if (!blob) throw new LogRefused(`${fileName} arrived, but was removed from storage before it was kept`);

  const stream = await uploads.read(inbox, fileName, blob.etag);
  let size = 0;
  for await (const chunk of addAbortSignal(AbortSignal.timeout(COPY_TIMEOUT_MS), stream)) {
    size += chunk.length;
    yield chunk;
  }
  if (size !== blob.size) throw new Error(`storage gave ${size} of the ${blob.size} bytes of ${fileName}`);
}

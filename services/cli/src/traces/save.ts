import { createHash, randomBytes } from "node:crypto";
import { constants, createWriteStream } from "node:fs";
import { access, mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { UnreachableError } from "@muster/client";
import { type LogFile, savedNameOf } from "@muster/model";
import { namingFile } from "../file-errors.ts";
import type { PatientServer } from "./patient-server.ts";

interface Saving {
  folder: string;
  signal: AbortSignal;
  onProgress(bytes: number): void;
}

export function prepareFolder(folder: string): Promise<void> {
  return namingFile(`cannot save in ${folder}`, async () => {
    await mkdir(folder, { recursive: true });
    await access(folder, constants.W_OK);
  });
}

/** Gives the path. Nothing appears there unless it is the whole trace. */
export async function saveTrace(server: PatientServer, log: LogFile, saving: Saving): Promise<string> {
  const path = join(saving.folder, savedNameOf(log));
  const temporary = `${path}.${randomBytes(4).toString("hex")}.part`;
  const file = createWriteStream(temporary, { flags: "wx", flush: true });
  // Windows does not remove or rename a file that is open.
  const closed = new Promise<void>((resolve) => file.once("close", resolve));

  try {
    await pipeline(checkedContent(server, log, saving), file).finally(() => closed);
    await rename(temporary, path);
    return path;
  } finally {
    await rm(temporary, { force: true });
  }
}

async function* checkedContent(server: PatientServer, log: LogFile, { signal, onProgress }: Saving) {
  const hash = createHash("sha256");
  let received = 0;

  for (let broke = true; broke && received < log.size; ) {
    // Up to its first bytes, a download is a call like any other. After a break it resumes with a new one.
    const { first, rest } = await server.call(async (client) => {
      const rest = client.logContent(log.id, { start: received, signal });
      return { first: await rest.next(), rest };
    });

    try {
      for (let next = first; !next.done && received <= log.size; next = await rest.next()) {
        hash.update(next.value);
        received += next.value.length;
        onProgress(received);
        yield next.value;
      }
      broke = false;
    } catch (error) {
      if (!(error instanceof UnreachableError)) throw error;
    } finally {
      await rest.return(undefined);
    }
  }

  if (hash.digest("hex") !== log.sha256)
    throw new Error(`the download of ${log.id} does not have the trace's SHA-256, and was discarded`);
}

import { constants, existsSync, statSync } from "node:fs";
import { access } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { type BackupSummary, backUpStopped, restoreBackup, writeBackup } from "@muster/embedded";
import { messageOf } from "@muster/ports";
import type { ClientOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { namingFile } from "../file-errors.ts";
import { DEFAULT_DATA_DIR, DEMO_DATA_DIR, readServerFile } from "../host/server-file.ts";
import { stopSignal } from "../host/stop-signal.ts";
import { unlessMissing } from "../missing.ts";
import { note, printResult } from "../output.ts";
import { counted } from "../views/words.ts";

const namedDirectory = ({ data }: ClientOptions) => data ?? (process.env.MUSTER_DATA || undefined);

export async function backup(path: string, options: ClientOptions & { force?: boolean }): Promise<void> {
  const file = resolve(path);
  await namingFile(`cannot save in ${dirname(file)}`, () => access(dirname(file), constants.W_OK));
  const present = statSync(file, { throwIfNoEntry: false });
  if (present && !present.isFile())
    throw new Error(`${file} is not a file; name the backup, such as muster.zip`);
  if (present && !options.force) throw new Error(`${file} exists; choose another name, or add --force`);

  // A real fleet's directory comes before a demo's, even when only the demo is running.
  const dataDir =
    namedDirectory(options) ?? [DEFAULT_DATA_DIR, DEMO_DATA_DIR].find(existsSync) ?? DEFAULT_DATA_DIR;
  const { signal } = stopSignal();
  const summary =
    process.env.MUSTER_URL?.trim() || (await readServerFile(dataDir))
      ? await backUpRunning(process.env.MUSTER_URL?.trim() ? options : { data: dataDir }, file, signal)
      : await namingFile(`cannot back up ${resolve(dataDir)} to ${file}`, () =>
          backUpStopped(dataDir, file, signal),
        );

  printResult(options, { file, ...summary }, (style) => [
    style.paint(undefined, `Saved ${counted(summary.files, "file")} in ${file}.`),
  ]);
  note(
    "It holds the server's private keys and secrets, unencrypted. Guard it as you guard the server.",
    "dim",
  );
}

/** The keys never cross the network: the server sets the data aside on its own disk, and it is read from there. */
async function backUpRunning(
  options: ClientOptions,
  file: string,
  signal: AbortSignal,
): Promise<BackupSummary> {
  const client = await connect(options);
  const { id, folder } = await client.takeSnapshot();
  try {
    if (!existsSync(folder))
      throw new Error(
        `cannot read ${folder}; run muster backup on the machine of ${client.url}, as the server's user`,
      );

    return await namingFile(`cannot write ${file}`, () => writeBackup(folder, file, signal)).catch(
      (error) => {
        if (existsSync(folder)) throw error;
        throw new Error(
          "the server stopped, or another backup began, before this one was finished; try again",
        );
      },
    );
  } finally {
    await client
      .releaseSnapshot(id)
      .catch(unlessMissing)
      .catch((error) =>
        note(`warning: the server's snapshot was not released: ${messageOf(error)}`, "yellow"),
      );
  }
}

export async function restore(path: string, options: ClientOptions): Promise<void> {
  const data = resolve(namedDirectory(options) ?? DEFAULT_DATA_DIR);
  const { signal } = stopSignal();
  const summary = await namingFile(`cannot restore ${path} to ${data}`, () =>
    restoreBackup(path, data, signal),
  );

  printResult(options, { data, ...summary }, (style) => [
    style.paint(undefined, `Restored the backup of ${summary.createdAt} to ${data}.`),
  ]);
  note("A server started there returns devices to the profiles of that time, downgrades included.", "yellow");
}

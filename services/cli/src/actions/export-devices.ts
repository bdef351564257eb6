import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { ApiError, type Client, type DeviceFilter, UnreachableError } from "@muster/client";
import { namingFile } from "../file-errors.ts";
import { type OutputOptions, printResult } from "../output.ts";
import { safe } from "../terminal.ts";

/** The file appears only once it is whole: half an export would look like a smaller fleet. */
export async function exportDevices(
  client: Client,
  filter: DeviceFilter,
  path: string,
  options: OutputOptions,
): Promise<void> {
  const partial = `${path}.${process.pid}.part`;
  try {
    await namingFile(path, async () => {
      await pipeline(client.devicesCsv(filter), createWriteStream(partial));
      await rename(partial, path);
    });
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {});
    // The server's failure is not the file's, and has its own advice.
    const cause = error instanceof Error ? error.cause : undefined;
    throw cause instanceof ApiError || cause instanceof UnreachableError ? cause : error;
  }
  printResult(options, { path }, () => [`Saved ${safe(path)}.`]);
}

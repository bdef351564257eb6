import { at, isJsonObject, type JsonObject, Twin } from "@muster/model";
import type { ClientOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printResult, UsageError } from "../output.ts";
import { safeJson } from "../terminal.ts";

const PATCH_FORM = 'a patch looks like {"tags": {…}, "properties": {"desired": {…}}}';

async function readPatch(path: string): Promise<JsonObject> {
  const { readJsonFile } = await import("@muster/profiles");
  const patch = await readJsonFile(path);
  if (!isJsonObject(patch)) throw new Error(`${path}: ${PATCH_FORM}`);

  // IoT Hub's rules ignore other keys, so a misplaced "desired" would look like a success.
  const stray = Object.keys(patch).find((key) => !Object.hasOwn(Twin.shape, key));
  if (stray !== undefined) throw new Error(`${path}: unknown key "${stray}"; ${PATCH_FORM}`);
  if (at(patch, "tags") === undefined && at(patch, "properties", "desired") === undefined) {
    throw new Error(`${path}: it changes nothing; ${PATCH_FORM}`);
  }
  return patch;
}

export async function twin(
  id: string,
  options: ClientOptions & { patch?: string; ifMatch?: string },
): Promise<void> {
  if (options.ifMatch !== undefined && options.patch === undefined) {
    throw new UsageError("--if-match needs --patch");
  }

  const patch = options.patch === undefined ? undefined : await readPatch(options.patch);
  const client = await connect(options);
  const result = patch ? await client.patchTwin(id, patch, options.ifMatch) : await client.twin(id);
  printResult(options, result, () => [safeJson(result, 2)]);
}

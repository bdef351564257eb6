import { createReadStream } from "node:fs";
import { readAtMost } from "@muster/model";
import { MAX_SECRET_BYTES } from "@muster/ports";
import { decodeText } from "@muster/profiles";
import type { ClientOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { namingFile } from "../file-errors.ts";
import { note, printResult, UsageError } from "../output.ts";
import { safe } from "../terminal.ts";

/** Room for UTF-16, a byte-order mark and a line end. */
const MAX_INPUT_BYTES = 2 * MAX_SECRET_BYTES + 8;

export async function setSecret(name: string, options: ClientOptions & { file?: string }): Promise<void> {
  const { file } = options;
  if (file === undefined && process.stdin.isTTY)
    throw new UsageError("pipe the value in, or give --file; typed here it would show on the screen");

  const value = await namingFile(file ?? "stdin", () =>
    readValue(file === undefined ? process.stdin : createReadStream(file)),
  );
  // It may be meant, and no one can read the secret back to find out.
  if (value !== value.trim())
    note(
      `${safe(file ?? "stdin")}: warning: the value starts or ends with white space, which is kept`,
      "yellow",
    );
  await (await connect(options)).setSecret(name, value);
  printResult(options, { name, stored: true }, () => [`Stored the secret ${safe(name)}.`]);
}

async function readValue(input: AsyncIterable<Buffer>): Promise<string> {
  const bytes = await readAtMost(input, MAX_INPUT_BYTES);
  if (!bytes) throw new Error(`a secret holds at most ${MAX_SECRET_BYTES} bytes`);

  // Editors and `echo` end the last line.
  const value = decodeText(bytes).replace(/\n$/, "");
  if (value === "") throw new Error("the value is empty");
  return value;
}

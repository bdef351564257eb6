import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { readAtMost } from "@muster/model";
import { checkJsonSyntax } from "./json-syntax.ts";
import { FileLimits } from "./limits.ts";
import { causeOf, InputError } from "./problems.ts";

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. Lines end in "\n" in the result. */
export const readTextFile = (path: string): Promise<string> => readAs(path, (text) => text);

export function readJsonFile(path: string): Promise<unknown> {
  return readAs(path, (text) => {
    checkJsonSyntax(text);
    return JSON.parse(text);
  });
}

async function readAs<T>(path: string, parse: (text: string) => T): Promise<T> {
  try {
    return parse(decodeText(await readSmallFile(path)));
  } catch (error) {
    const line = error instanceof InputError && error.line ? `:${error.line}` : "";
    throw new Error(`${path}${line}: ${causeOf(error)}`, { cause: error });
  }
}

/** Counts while it reads, because a pipe has no size to ask for. */
export async function readSmallFile(path: string, limit: number = FileLimits.bytes): Promise<Buffer> {
  const bytes = await readAtMost(createReadStream(path), limit);
  if (!bytes) throw tooLarge(limit);
  return bytes;
}

export function tooLarge(limit: number): InputError {
  return new InputError(`the file is over the limit of ${limit / 1024 ** 2} MiB`);
}

export function decodeText(bytes: Buffer): string {
  const head = bytes.toString("hex", 0, 4);
  if (head === "fffe0000" || head === "0000feff") {
    throw new InputError("the file is in UTF-32; save it as UTF-8");
  }

  const text = decode(bytes);
  if (text.includes("\0")) throw new InputError("the file is not text");
  // Joining files leaves a byte-order mark at the start of a line, and Windows' `copy` a final Ctrl-Z.
  const joined = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return joined.replace(/\r\r?\n|\r/g, "\n").replace(/(^|\n)\uFEFF+/g, "$1");
}

function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return decodeUtf16(bytes, "utf-16le");
  if ((first === 0xfe && second === 0xff) || first === 0) return decodeUtf16(bytes, "utf-16be");
  if (isUtf8(bytes) || bytes.includes(0)) return bytes.toString("utf8");

  const declared = decodeDeclared(bytes);
  if (declared !== undefined) return declared;

  // A code page cannot be told from the bytes, and a wrong guess would change a tag or a path.
  const lines = bytes.toString("latin1").split(/\r\n?|\n/);
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
  throw new InputError("this line is not UTF-8; save the file as UTF-8", line);
}

/** XML can name its code page. A declaration of UTF-16 is often wrong, and the bytes have ruled it out. */
function decodeDeclared(bytes: Buffer): string | undefined {
  const label = /^\s*<\?xml\s[^>]*encoding=["'](?!utf|unicode|ucs|us-|ascii)([\w-]+)/i.exec(
    bytes.toString("latin1", 0, 200),
  )?.[1];
  if (!label) return undefined;
  try {
    // Without `stream`, some releases of Node read windows-1252 as Latin-1.
    const decoder = new TextDecoder(label, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

function decodeUtf16(bytes: Buffer, encoding: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new InputError("the file is not text, or is damaged UTF-16; save it as UTF-8");
  }
}

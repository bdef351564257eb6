// A command prints one result on stdout, says everything else on stderr, and throws an Error to fail.
import { type Colour, type Style, safeJson, styleOf } from "./terminal.ts";

export interface OutputOptions {
  json?: boolean;
}

export const Exit = { failed: 1, usage: 2 } as const;

/** The command line is wrong, as opposed to the input or the operation. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** A failure with several causes, shown one to a line. With --json, `fields` stand beside `error`. */
export class Failure extends Error {
  override name = "Failure";

  constructor(
    message: string,
    readonly causes: string[] = [],
    readonly fields: Record<string, unknown> = {},
  ) {
    super(message);
  }
}

let printedResult = false;

/** Prints `value` as one line of JSON, or else the lines of `render`, which must make its text safe. */
export function printResult(
  options: OutputOptions,
  value: unknown,
  render: (style: Style) => string[],
): void {
  const lines = options.json ? [safeJson(value)] : render(styleOf(process.stdout));
  printedResult = true;
  if (lines.length > 0) process.stdout.write(`${lines.join("\n")}\n`);
}

/** One line on stderr. The text is made safe. */
export function note(text: string, colour?: Colour): void {
  process.stderr.write(`${styleOf(process.stderr).paint(colour, text)}\n`);
}

/** For warnings that many devices give in the same words, again and again. */
export function warnOnce(): (message: string) => void {
  const told = new Set<string>();
  return (message) => {
    if (!told.has(message)) note(`warning: ${message}`, "yellow");
    told.add(message);
  };
}

/** Fails the command without ending it, for when its result says why. */
export function markFailed(): void {
  process.exitCode = Exit.failed;
}

export function printFailure(options: OutputOptions, failure: Failure): void {
  const style = styleOf(process.stderr);
  const lines = [
    `${style.paint("red", "error:")} ${style.paint(undefined, failure.message)}`,
    ...failure.causes.map((cause) => `  ${style.paint(undefined, cause)}`),
  ];
  process.stderr.write(`${lines.join("\n")}\n`);

  if (!options.json || printedResult) return;
  const error = { message: failure.message, causes: failure.causes };
  printResult(options, { ...failure.fields, error }, () => []);
}

/** A reader such as `head` may leave early. The command still finishes, so that nothing is half done. */
export function ignoreClosedPipes(): void {
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
  // It may also be a file on a full disk, and there is nowhere else to tell of that.
  process.stderr.on("error", () => {});
}

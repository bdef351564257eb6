import { type Command, Option } from "commander";
import { type OutputOptions, UsageError } from "../output.ts";
import { duration, wholeNumber } from "./values.ts";

export interface ClientOptions extends OutputOptions {
  data?: string;
}

export const JSON_HELP = "print one JSON value on stdout";
export const DATA_HELP = "the local server's data directory (default: .muster, then .muster-demo)";

export function examplesHelp(examples: string[]): string {
  return `\n${examples.length > 1 ? "Examples" : "Example"}:\n${examples.map((line) => `  $ ${line}`).join("\n")}`;
}

interface Definition {
  usage: string;
  summary: string;
  examples: [string, ...string[]];
  /** Runs when its group is named alone. */
  isDefault?: boolean;
}

/** Adds a command with --json and examples in its help. */
export function defineCommand(parent: Command, { usage, summary, examples, isDefault }: Definition): Command {
  const command = parent
    .command(usage, { isDefault })
    .description(summary)
    .option("--json", JSON_HELP)
    .addHelpText("after", examplesHelp(examples));
  if (!isDefault) return command;

  // A mistyped subcommand arrives at the default one as an argument.
  return command.allowExcessArguments().hook("preAction", ({ args: [word] }) => {
    if (word === undefined) return;
    throw new UsageError(`unknown command '${word}'; see muster ${parent.name()} --help`);
  });
}

/** Adds a command that talks to a server. */
export function defineClientCommand(parent: Command, definition: Definition): Command {
  return defineCommand(parent, definition).option("--data <dir>", DATA_HELP);
}

/** Adds a command that only holds others. */
export function defineGroup(parent: Command, { usage, summary, examples }: Definition): Command {
  return defineClientCommand(parent, { usage, summary, examples }).helpCommand(false);
}

export interface WaitOptions {
  wait?: boolean;
  /** In milliseconds. */
  timeout: number;
}

export const timeoutOption = (help: string): Option =>
  new Option("--timeout <duration>", help).argParser(duration).default(600_000, "10m");

export const expiresOption = (): Option =>
  new Option("--expires <duration>", "how long it waits for the device (default: 1h; MDM: 2d)").argParser(
    duration,
  );

export function withWait(command: Command, help: string): Command {
  const timeout = timeoutOption("wait, and fail after this long").implies({ wait: true });
  return command.option("--wait", help).addOption(timeout);
}

export interface ListOptions extends ClientOptions {
  limit?: number;
  cursor?: string;
}

export function withPaging(command: Command, defaultLimit?: number): Command {
  return command
    .option("--limit <n>", "list at most this many", wholeNumber(1, 10_000_000), defaultLimit)
    .option("--cursor <cursor>", "continue an earlier list");
}

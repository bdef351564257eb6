import { Command } from "@muster/model";
import { UsageError } from "../output.ts";

export interface FileChoice {
  folder?: string;
  file?: string;
}

const FLAGS: Record<string, string> = {
  providers: "--provider",
  guid: "--provider",
  keywords: "--keywords",
  collector: "--collector",
  folder: "--folder",
  fileName: "--file",
};

/** Refuses what the server would, once and by the flag's name, before any device is sent it. */
export function checked(command: Command): Command {
  const fault = Command.safeParse(command).error?.issues[0];
  if (!fault) return command;

  const field = String(fault.path.at(-1));
  throw new UsageError(`${FLAGS[field] ?? field}: ${fault.message}`);
}

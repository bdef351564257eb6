import type { Command } from "commander";
import { DEFAULT_DATA_DIR } from "../host/server-file.ts";
import { defineClientCommand, defineCommand } from "./define.ts";

export function registerBackupCommands(program: Command): void {
  const actions = () => import("../actions/backup.ts");

  defineClientCommand(program, {
    usage: "backup <file>",
    summary: "Save all of an embedded server's data, keys included; run it on the server's machine",
    examples: [
      "muster backup /backups/muster.zip",
      "muster backup muster.zip --data /var/lib/muster --force",
    ],
  })
    .option("--force", "replace the file if it exists")
    .action(async (file, options) => (await actions()).backup(file, options));

  defineCommand(program, {
    usage: "restore <file>",
    summary: "Fill a new data directory from a backup",
    examples: ["muster restore /backups/muster.zip --data /var/lib/muster"],
  })
    .option("--data <dir>", `a new or empty directory (default: ${DEFAULT_DATA_DIR})`)
    .action(async (file, options) => (await actions()).restore(file, options));
}

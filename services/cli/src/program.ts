// Declares the commands. Each imports its action only when it runs, which keeps start-up short.
import { readFileSync } from "node:fs";
import { Command, Help } from "commander";
import { registerAccessCommands } from "./commands/access.ts";
import { registerBackupCommands } from "./commands/backup.ts";
import { registerCatalogCommands } from "./commands/catalog.ts";
import { DATA_HELP, examplesHelp, JSON_HELP } from "./commands/define.ts";
import { registerDeviceCommands } from "./commands/devices.ts";
import { registerEnrollmentCommands } from "./commands/enrollment.ts";
import { registerEventCommands } from "./commands/events.ts";
import { registerFileCommands } from "./commands/files.ts";
import { registerFleetCommands } from "./commands/fleet.ts";
import { registerInsightCommands } from "./commands/insights.ts";
import { registerLogCommands } from "./commands/logs.ts";
import { registerProfileCommands } from "./commands/profiles.ts";
import { registerRolloutCommands } from "./commands/rollouts.ts";
import { registerSecretCommands } from "./commands/secrets.ts";
import { registerWebhookCommands } from "./commands/webhooks.ts";
import { registerServe } from "./host/serve-command.ts";
import type { OutputOptions } from "./output.ts";

const ENVIRONMENT_HELP = `
Environment:
  MUSTER_URL, MUSTER_TOKEN  a server and its token, in place of the local one
  MUSTER_DATA               the default for --data
  MUSTER_CATALOG            the default for --catalog
  MUSTER_CACHE              where compiled catalogs are kept
  MUSTER_CA                 the PEM file that simulated devices trust
  NO_COLOR                  turns colour off`;

export function createProgram(output: OutputOptions): Command {
  const { version }: { version: string } = JSON.parse(
    readFileSync(new URL("../package.json", import.meta.url), "utf8"),
  );

  const program = new Command("muster")
    .description("Keeps fleets of Windows and Windows IoT devices in the state you declare.")
    .version(output.json ? JSON.stringify({ version }) : version, "-V, --version", "print the version")
    .option("--json", JSON_HELP)
    .option("--data <dir>", DATA_HELP)
    .helpOption("-h, --help", "show help")
    .helpCommand("help [command]", "Show a command's help")
    .addHelpText("after", ENVIRONMENT_HELP)
    .addHelpText("after", examplesHelp(["muster serve --demo 12", "muster apply profiles/ --wait"]))
    .configureHelp({
      subcommandTerm: (command) => new Help().subcommandTerm(command).replace(" [options]", ""),
    })
    .exitOverride()
    .configureOutput({ outputError: () => {} });

  // The program takes its own options from anywhere on the line, so the command would never see them.
  program.hook("preAction", (_, command) => {
    for (const [name, value] of Object.entries(program.opts())) {
      command.setOptionValueWithSource(name, value, "cli");
    }
  });

  registerServe(program);
  registerProfileCommands(program);
  registerRolloutCommands(program);
  registerFileCommands(program);
  registerCatalogCommands(program);
  registerDeviceCommands(program);
  registerInsightCommands(program);
  registerLogCommands(program);
  registerEventCommands(program);
  registerWebhookCommands(program);
  registerEnrollmentCommands(program);
  registerSecretCommands(program);
  registerAccessCommands(program);
  registerFleetCommands(program);
  registerBackupCommands(program);
  return program;
}

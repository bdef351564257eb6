import { type Command, Option } from "commander";
import { defineClientCommand, withPaging } from "./define.ts";

export function registerEventCommands(program: Command): void {
  const events = defineClientCommand(program, {
    usage: "events",
    summary: "List what has happened, newest first, or follow it",
    examples: [
      "muster events --device kiosk-1",
      "muster events --follow --type rollout --type job.failed",
      "muster events --follow --from start --json",
    ],
  });

  withPaging(events, 50)
    .option("--device <id>", "only this device's")
    .addOption(new Option("--profile <name>", "only this profile's rollouts").conflicts("device"))
    .option(
      "--type <type>",
      "only this type, such as job.failed, or group, such as rollout; may be repeated",
      (type: string, earlier: string[] = []) => [...earlier, type],
    )
    .addOption(
      new Option("-f, --follow", "print events as they happen; with --json, one to a line").conflicts([
        "limit",
        "cursor",
      ]),
    )
    .option("--from <cursor>", "with --follow: start, or the cursor of an event (default: now)")
    .action(async (options) => (await import("../actions/events.ts")).events(options));
}

import { type Command, Option } from "commander";
import { defineClientCommand, defineGroup, withPaging } from "./define.ts";

const actions = () => import("../actions/webhooks.ts");

const typeOption = () =>
  new Option(
    "--type <type>",
    "only this type, such as job.failed, or group, such as rollout; may be repeated",
  ).argParser((type: string, earlier: string[] = []) => [...earlier, type]);

const ID = "3f9a1c0b7d2e4a68";

export function registerWebhookCommands(program: Command): void {
  const group = defineGroup(program, {
    usage: "webhooks",
    summary: "Send events to HTTP endpoints",
    examples: ["muster webhooks add https://example.com/hook --type rollout", "muster webhooks"],
  });

  withPaging(
    defineClientCommand(group, {
      usage: "list",
      summary: "List webhooks, and how their delivery is going",
      examples: ["muster webhooks list"],
      isDefault: true,
    }),
  ).action(async (options) => (await actions()).list(options));

  defineClientCommand(group, {
    usage: "add <url>",
    summary: "Add a webhook, and print its secret",
    examples: ["muster webhooks add https://example.com/hook --type job.failed --type rollout"],
  })
    .addOption(typeOption())
    .action(async (url, options) => (await actions()).add(url, options));

  defineClientCommand(group, {
    usage: "update <id>",
    summary: "Change a webhook's address or types, or disable it",
    examples: [`muster webhooks update ${ID} --url https://example.com/new`],
  })
    .option("--url <url>", "send to this address")
    .addOption(typeOption())
    .addOption(new Option("--all-types", "send every type").conflicts("type"))
    .option("--disable", "send nothing until it is resumed")
    .action(async (id, options) => (await actions()).update(id, options));

  defineClientCommand(group, {
    usage: "resume <id>",
    summary: "Try a failing or disabled webhook again now",
    examples: [`muster webhooks resume ${ID}`, `muster webhooks resume ${ID} --skip event`],
  })
    .addOption(
      new Option("--skip <what>", "give up the failing event, or all that wait").choices([
        "event",
        "backlog",
      ]),
    )
    .action(async (id, options) => (await actions()).resume(id, options));

  defineClientCommand(group, {
    usage: "rotate <id>",
    summary: "Print a new secret; the one before also signs for a day",
    examples: [`muster webhooks rotate ${ID}`],
  }).action(async (id, options) => (await actions()).rotate(id, options));

  defineClientCommand(group, {
    usage: "remove <id>",
    summary: "Remove a webhook",
    examples: [`muster webhooks remove ${ID}`],
  }).action(async (id, options) => (await actions()).remove(id, options));
}

import type { Command } from "commander";
import { defineClientCommand, withPaging } from "./define.ts";

const actions = () => import("../actions/insights.ts");

export function registerInsightCommands(program: Command): void {
  defineClientCommand(program, {
    usage: "explain <device>",
    summary: "Say why a device is in its state, and what can be done",
    examples: ["muster explain kiosk-1"],
  }).action(async (id, options) => (await actions()).explain(id, options));

  const failures = defineClientCommand(program, {
    usage: "failures",
    summary: "List the causes of failures and conflicts, most devices first",
    examples: ["muster failures", "muster devices --cause CAUSE"],
  });
  withPaging(failures).action(async (options) => (await actions()).failures(options));
}

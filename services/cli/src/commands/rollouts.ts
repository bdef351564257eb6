import type { Command } from "commander";
import { defineClientCommand, defineGroup, withPaging } from "./define.ts";
import { wholeNumber } from "./values.ts";

const actions = () => import("../actions/rollouts.ts");
const revisionFrom = (least: number) => wholeNumber(least, 999_999_999);

const ORDERS = [
  ["pause", "Give the revision to no further device"],
  ["resume", "Go on after a pause, or after a halt, whose failures are then accepted"],
  ["promote", "Open the next stage now, or complete the last"],
  ["rollback", "Return every device to an earlier revision at once"],
] as const;

export function registerRolloutCommands(program: Command): void {
  const rollout = defineGroup(program, {
    usage: "rollout",
    summary: "Follow and steer staged rollouts",
    examples: ["muster rollout status kiosks", "muster rollout promote kiosks"],
  });

  defineClientCommand(rollout, {
    usage: "status [profile]",
    summary: "Show a rollout's stages, or list every profile's latest rollout",
    examples: ["muster rollout status", "muster rollout status kiosks"],
  }).action(async (profile, options) => (await actions()).status(profile, options));

  for (const [action, summary] of ORDERS) {
    const command = defineClientCommand(rollout, {
      usage: `${action} <profile>`,
      summary,
      examples: [`muster rollout ${action} kiosks`, `muster rollout ${action} kiosks --revision 7`],
    })
      .option("--revision <n>", "refuse unless the rollout is still of this revision", revisionFrom(1))
      .option("--stage <n>", "refuse unless this is still the open stage", wholeNumber(0, 100))
      .action(async (profile, options) => (await actions()).order(profile, action, options));
    if (action !== "rollback") continue;

    command
      .option("--to <n>", "the revision to return to (default: the last that completed)", revisionFrom(1))
      .option("-y, --yes", "do not ask first");
  }

  const history = defineClientCommand(program, {
    usage: "history <profile>",
    summary: "List a profile's revisions, or show what changed between two",
    examples: [
      "muster history kiosks",
      "muster history kiosks --diff",
      "muster history kiosks --from 3 --to 7",
    ],
  })
    .option("--diff", "show what the newest revision changed")
    .option(
      "--from <n>",
      "compare with this revision; 0 is no profile (default: the one before)",
      revisionFrom(0),
    )
    .option("--to <n>", "show what this revision changed (default: the newest)", revisionFrom(0));
  withPaging(history, 50).action(async (profile, options) => (await actions()).history(profile, options));
}

import { type Client, collect } from "@muster/client";
import type { Profile } from "@muster/model";
import { type ApplyWait, waitForApply } from "../apply-wait.ts";
import { applyLoaded, loadAndConnect } from "../applying.ts";
import type { ClientOptions, WaitOptions } from "../commands/define.ts";
import { canAsk, confirm } from "../confirm.ts";
import { Failure, note, printResult } from "../output.ts";
import { appliedView } from "../views/applied.ts";
import { troubleLines } from "../views/fleet.ts";
import { stateText } from "../views/rollouts.ts";
import { section } from "../views/table.ts";
import { counted } from "../views/words.ts";

interface ApplyOptions extends ClientOptions, WaitOptions {
  prune?: boolean;
  yes?: boolean;
  catalog?: string;
}

const FAILURES = {
  failed: ["some devices failed or are in conflict", "the profiles stay applied; see `muster status`"],
  timedOut: [
    "timed out with devices still pending",
    "the profiles stay applied; see `muster devices --state pending`",
  ],
  halted: [
    "a rollout halted",
    "see `muster devices --failed-in PROFILE`; go on with `muster rollout resume`, or undo it with `muster rollout rollback`",
  ],
  rolledBack: ["a rollout was rolled back", "see `muster history` and `muster events --type job.failed`"],
  superseded: ["a newer revision superseded a rollout", "see `muster history`"],
  paused: ["a rollout is paused", "go on with `muster rollout resume`"],
} as const;

function unfinishedLines({ rollouts = [] }: ApplyWait): string[] {
  return rollouts.flatMap(({ outcome, revision, rollout }) => {
    if (outcome === "completed") return [];
    const subject = `${rollout.profile}, revision ${revision}`;
    if (rollout.revision !== revision) return `${subject}: ${outcome}`;
    return `${subject}: ${stateText(rollout)}${rollout.reason ? `; ${rollout.reason}` : ""}`;
  });
}

async function confirmPrune(client: Client, kept: Profile[]): Promise<void> {
  const { items } = await collect(client.profiles);
  const removed = items.filter(({ name }) => !kept.some((profile) => profile.name === name));
  if (removed.length === 0) return;

  note(`--prune removes ${counted(removed.length, "profile")} from ${client.url}:`, "bold");
  for (const { name, devices } of removed) note(`  - ${name} (${counted(devices, "device")})`, "red");
  await confirm("Continue?");
}

export async function apply(paths: string[], options: ApplyOptions): Promise<void> {
  const { loaded, client } = await loadAndConnect(paths, options);
  if (options.prune && !options.yes && canAsk()) {
    await confirmPrune(client, loaded.profiles);
  }

  const applied = await applyLoaded(client, loaded, options);
  // As JSON there can be only one result, so it waits for the outcome.
  if (!options.wait || !options.json) printResult(options, applied, (style) => appliedView(style, applied));
  if (!options.wait) {
    const staged = applied.profiles.some(
      ({ name, change }) =>
        change !== "unchanged" && loaded.profiles.some((profile) => profile.name === name && profile.rollout),
    );
    if (staged && !options.json) note("Follow the stages with `muster rollout status`.", "dim");
    return;
  }

  const wait = await waitForApply(client, applied, loaded.profiles, options.timeout).catch((error: Error) => {
    throw new Failure("the profiles were applied, but the wait broke off", [error.message], applied);
  });
  const result = { ...applied, wait };

  if (wait.outcome === "converged") {
    const reached = wait.profiles.some(({ devices }) => devices > 0);
    const verdict = reached ? "Every targeted device is compliant." : "No device is targeted yet.";
    return printResult(options, result, (style) => [style.paint(reached ? "green" : "yellow", verdict)]);
  }

  if (wait.outcome === "approval") {
    const lines = [...unfinishedLines(wait), "Open the next stage with `muster rollout promote`."];
    return printResult(options, result, (style) => lines.map((line) => style.paint("yellow", line)));
  }

  if (!options.json) {
    printResult(options, result, (style) =>
      section(style, "First failures", troubleLines(style, wait.failures)),
    );
  }
  const [message, advice] = FAILURES[wait.outcome];
  throw new Failure(message, [...unfinishedLines(wait), advice], result);
}

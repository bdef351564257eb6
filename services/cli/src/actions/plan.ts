import { loadAndConnect } from "../applying.ts";
import type { ClientOptions } from "../commands/define.ts";
import { printResult } from "../output.ts";
import { poll } from "../poll.ts";
import { Progress } from "../progress.ts";
import { stagingNotes } from "../staging.ts";
import { planView } from "../views/plan.ts";

/** A dry run whose message was dead-lettered never ends. */
const LONGEST_PLAN_MINUTES = 30;

export async function plan(
  paths: string[],
  options: ClientOptions & { prune?: boolean; catalog?: string },
): Promise<void> {
  const { loaded, client } = await loadAndConnect(paths, options);
  const { id } = await client.startPlan({ profiles: loaded.profiles, prune: options.prune });

  const progress = new Progress();
  if (progress.style.terminal) progress.show([progress.style.paint("dim", "Planning devices…")]);
  const result = await poll(
    () => client.plan(id),
    ({ state }) => state === "completed",
    { deadline: Date.now() + LONGEST_PLAN_MINUTES * 60_000 },
  ).finally(() => progress.clear());

  if (result.state !== "completed") {
    throw new Error(`the plan did not end in ${LONGEST_PLAN_MINUTES} minutes; see \`muster dead-letters\``);
  }
  const notes = options.json ? [] : await stagingNotes(client, result.profiles, loaded.profiles);
  printResult(options, result, (style) => [
    ...planView(style, result),
    ...notes.map((line) => style.paint("yellow", line)),
  ]);
}

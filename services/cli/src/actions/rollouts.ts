import { collect } from "@muster/client";
import type { RolloutAction, RolloutOrder } from "@muster/model";
import type { ClientOptions, ListOptions } from "../commands/define.ts";
import { canAsk, confirm } from "../confirm.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { note, printResult } from "../output.ts";
import { diffView, historyView } from "../views/history.ts";
import { rollbackWarning, rolloutsView, rolloutView } from "../views/rollouts.ts";

export async function status(profile: string | undefined, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  if (profile === undefined)
    return printList(options, "rollouts", await collect(client.rollouts), rolloutsView);

  const rollout = await client.rollout(profile);
  printResult(options, rollout, (style) => rolloutView(style, rollout));
}

export async function order(
  profile: string,
  action: RolloutAction,
  options: ClientOptions & RolloutOrder & { yes?: boolean },
): Promise<void> {
  const client = await connect(options);
  const body = { revision: options.revision, stage: options.stage, to: options.to };

  if (action === "rollback" && !options.yes && canAsk()) {
    const seen = await client.rollout(profile);
    note(rollbackWarning(seen, options.to), "bold");
    await confirm("Continue?");
    // Someone may have applied another revision while the question stood.
    body.revision ??= seen.revision;
  }

  const rollout = await client.orderRollout(profile, action, body);
  printResult(options, rollout, (style) => rolloutView(style, rollout));
}

export async function history(
  profile: string,
  options: ListOptions & { diff?: boolean; from?: number; to?: number },
): Promise<void> {
  const client = await connect(options);
  const { from, to } = options;

  if (options.diff || from !== undefined || to !== undefined) {
    const diff = await client.diff(profile, { from, to });
    return printResult(options, diff, (style) => diffView(style, diff));
  }
  const page = await collect((request) => client.history(profile, request), options);
  printList(options, "revisions", page, historyView);
}

import { collect } from "@muster/client";
import type { ListOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { printResult, UsageError } from "../output.ts";
import { safe } from "../terminal.ts";
import { checked, type FileChoice } from "../traces/flags.ts";
import { deletedView, deviceLogsView, logsView } from "../views/logs.ts";
import { ask, type CommandOptions } from "./jobs.ts";

type OnDevice = CommandOptions & { onDevice?: string };

export async function list(options: ListOptions & OnDevice & { device?: string }): Promise<void> {
  const { device, onDevice } = options;
  if (onDevice !== undefined) return ask(onDevice, { type: "listLogs" }, options, deviceLogsView);

  const client = await connect(options);
  const page = await collect((paging) => client.logs({ device, ...paging }), options);
  printList(options, "traces", page, logsView);
}

export async function remove(
  given: string[],
  options: OnDevice & FileChoice & { collector?: string },
): Promise<void> {
  const { onDevice, collector, folder, file: fileName } = options;
  if (onDevice !== undefined) {
    if (given.length > 0) throw new UsageError("give the ids of kept traces, or --on-device, and not both");
    if (collector === undefined && (folder === undefined || fileName === undefined))
      throw new UsageError("say what to delete: --collector, or both --folder and --file");
    return ask(onDevice, checked({ type: "deleteLog", collector, folder, fileName }), options, deletedView);
  }

  if ((collector ?? folder ?? fileName) !== undefined)
    throw new UsageError("--collector, --folder and --file go with --on-device");
  if (given.length === 0) throw new UsageError("give the id of a kept trace, or --on-device");

  const client = await connect(options);
  const ids = [...new Set(given)];
  // One mistyped id deletes nothing.
  for (const id of ids) await client.log(id);
  for (const id of ids) await client.deleteLog(id);
  printResult(options, { deleted: ids }, () => ids.map((id) => `Deleted ${safe(id)}.`));
}

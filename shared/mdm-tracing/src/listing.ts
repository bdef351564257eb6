// `listLogs`: which collectors the device has, and which of them run or have a file.
import { errorOf, get, NO_REPLY, numberOf, type Reply, type Request } from "@muster/dmclient";
import { CollectorName, type JsonObject, type LogRun } from "@muster/model";
import { isSuccess } from "@muster/syncml";
import { channelUri, KB } from "./blocks.ts";
import { type Action, childrenOf, collectorUri } from "./csp.ts";
import { ask, type Draft } from "./draft.ts";
import { complete, fail } from "./run.ts";

const MAX_LISTED = 100;
const NODES_EACH = 3;

export const measureRequests = ({ names }: Action<"measure">): Request[] =>
  names.flatMap((name) => [
    get(`${collectorUri(name)}/TraceStatus`),
    get(`${channelUri(name)}/BlockCount`),
    get(`${channelUri(name)}/BlockSizeKB`),
  ]);

export function afterList(draft: Draft, run: LogRun, [reply = NO_REPLY]: Reply[]): undefined {
  if (!isSuccess(reply.status)) return fail(draft, run, errorOf("Get of the collectors", reply));

  // The names go back to the device as parts of URIs, so only those that Muster could have chosen are used.
  const all = [...new Set(childrenOf(reply))];
  const names = all
    .filter((name) => CollectorName.safeParse(name).success)
    .sort()
    .slice(0, MAX_LISTED);
  const measure = { step: "measure", names, omitted: all.length - names.length } as const;

  if (names.length > 0) ask(draft, run, measure);
  else afterMeasure(draft, run, measure, []);
}

export function afterMeasure(
  draft: Draft,
  run: LogRun,
  { names, omitted }: Action<"measure">,
  replies: Reply[],
): void {
  const files = names.flatMap((collector, index): JsonObject[] => {
    const [status, blocks, blockKB] = replies
      .slice(index * NODES_EACH, (index + 1) * NODES_EACH)
      .map(numberOf);
    const file = { collector, fileName: `${collector}.etl`, running: status === 1 };

    if (file.running || blocks === undefined || blockKB === undefined) return [file];
    return blocks < 0 ? [] : [{ ...file, size: blocks * blockKB * KB }];
  });
  complete(draft, run, { files, ...(omitted > 0 && { omitted }) });
}

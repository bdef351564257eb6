// From what a read showed of a collector to the next change. Every change is followed by another read.
import type { CollectorSettings, JobError, TracingWork } from "@muster/model";
import { type Action, hasFile, hasProvider, type SeenCollector } from "./csp.ts";

export type Change = Action<"start" | "stop" | "delete" | "write">;

const bare = (guid: string): string => guid.replace(/[{}]/g, "").toUpperCase();

/** Undefined when the collector is as wanted. */
export function changeFor(seen: SeenCollector | undefined, settings: CollectorSettings): Change | undefined {
  const wanted = settings.providers.map(({ guid }) => guid);
  if (!seen) return { step: "write", create: true, file: true, add: wanted, set: [], remove: [] };

  // Providers change while a trace runs. The mode and the size limit take effect only at a START.
  const file = !hasFile(seen, settings);
  if (seen.started && (file || !settings.started)) return { step: "stop" };

  const found = seen.providers.map(({ guid }) => guid);
  const add = wanted.filter((guid) => !found.includes(guid));
  const set = settings.providers
    .filter((each) => seen.providers.some((other) => other.guid === each.guid && !hasProvider(other, each)))
    .map(({ guid }) => guid);
  const remove = seen.listed.filter((guid) => !found.includes(bare(guid)));
  if (file || add.length + set.length + remove.length > 0)
    return { step: "write", create: false, file, add, set, remove };

  return settings.started && !seen.started ? { step: "start" } : undefined;
}

const UNMOVED: Record<Change["step"], string> = {
  write: "the device accepted the collector's settings, but reads back others",
  start: "the device accepted START, but the trace does not run",
  stop: "the device accepted STOP, but the trace still runs",
  delete: "the device accepted the Delete, but still has the collector",
};

/** Why a change is still needed after this attempt has made it. Undefined if it has not. */
export function failureOf({ tried, refusal }: TracingWork, { step }: Change): JobError | undefined {
  return tried.includes(step) ? (refusal ?? { errContext: UNMOVED[step] }) : undefined;
}

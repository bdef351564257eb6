// The logs worker's part: it turns the pieces in an inbox into a kept trace, and removes the inbox.
import type { DeviceRecord, LogFile } from "@muster/model";
import { edit, stateOf } from "./draft.ts";
import { completeKept, enter, fail, planRun, requestOf } from "./run.ts";
import { fileNameOf } from "./run-reads.ts";

/** A trace that is wholly in its inbox. */
export interface Arrival {
  log: Pick<LogFile, "id" | "deviceId" | "collector" | "fileName">;
  inbox: string;
  bytes: number;
  crc: number;
}

export function arrivalOf(record: DeviceRecord): Arrival | undefined {
  const { run } = stateOf(record);
  if (run?.stage !== "checking" || !run.download) return undefined;

  const log = { id: run.jobId, deviceId: record.id, collector: run.name, fileName: fileNameOf(run) };
  return { log, inbox: run.inbox, bytes: run.download.bytes, crc: run.download.crc };
}

export const awaitsKeeper = (record: DeviceRecord): boolean =>
  arrivalOf(record) !== undefined || stateOf(record).spent.length > 0;

/** The only way from a fetched file to its deletion: its size and hash are on record by now. */
export function hearKeeping<R extends DeviceRecord>(
  record: R,
  jobId: string,
  outcome: { kept: LogFile } | { refusal: string },
  now: number,
): R {
  return edit(record, now, (draft) => {
    const { run } = draft;
    if (run?.jobId !== jobId || run.stage !== "checking") return;

    if ("refusal" in outcome) fail(draft, run, { errContext: outcome.refusal });
    else {
      run.kept = outcome.kept;
      draft.spent.push(run.inbox);

      const request = requestOf(draft.jobs, run);
      if (request?.type === "captureLogs" || (request?.type === "collectLogs" && request.delete))
        enter(draft, run, "cleaning");
      else completeKept(draft, run, outcome.kept, false);
    }
    planRun(draft);
  });
}

export function withoutInboxes<R extends DeviceRecord>(record: R, removed: string[], now: number): R {
  return edit(record, now, (draft) => {
    draft.spent = draft.spent.filter((inbox) => !removed.includes(inbox));
  });
}

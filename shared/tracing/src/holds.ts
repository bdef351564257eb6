import { type CollectorHold, type DeviceRecord, digest, isOpen, type LiveJob } from "@muster/model";
import { sameName } from "./entry.ts";

export type HoldState = { state: "pending" } | { state: "reached" } | { state: "failed"; reason: string };

/** The holds of the open jobs. Of two on one collector, the older job's counts. */
export function holdsOf(jobs: LiveJob[]): CollectorHold[] {
  const all = jobs.filter(isOpen).flatMap(({ logs }) => logs?.hold ?? []);
  return all.filter((hold) => all.find(({ name }) => sameName(name, hold.name)) === hold);
}

/** Whether a twin device has shown the present hold on a collector, in a report begun after it was written. */
export function holdState(record: Pick<DeviceRecord, "collectors" | "jobs">, name: string): HoldState {
  const hold = holdsOf(record.jobs).find((each) => sameName(each.name, name));
  const outcome = hold && record.collectors?.holds.find((each) => each.hold === digest(hold));
  if (!outcome) return { state: "pending" };
  return outcome.failure === undefined ? { state: "reached" } : { state: "failed", reason: outcome.failure };
}

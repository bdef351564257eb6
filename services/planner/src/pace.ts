import { devices, type FleetPorts, Term } from "@muster/fleet";
import type { Hub } from "@muster/ports";

const MIN_PAGE = 16;
const MAX_PAGE = 256;

// Two by Muster and six by the DM client. The client drops a report that is throttled, so they all must fit.
const TWIN_WRITES_PER_CHANGE = 8;
/** The DM client reports all that it has about once an hour, in 17 patches, under the same throttle. */
const IDLE_WRITES_PER_SECOND = 17 / 3600;
/** A rollout still ends on a hub that is too small for its fleet. */
const LEAST_SHARE = 0.1;

export type PacedPorts = FleetPorts & { hub: Pick<Hub, "writesPerSecond"> };

export interface Pace {
  pageSize: number;
  /** What the hub needs after a page. So queues stay short, and no other change waits behind a rollout. */
  pauseMs(changedDevices: number): number;
}

/**
 * A hub without a throttle asks for no pause, so there a page is small: the planner then commits as
 * often as the workers do, and cannot fill their queues ahead of them.
 */
const UNTHROTTLED: Pace = { pageSize: MIN_PAGE, pauseMs: () => 0 };

/** A rollout takes the twin writes that the fleet's hourly reports leave. */
export async function readPace({ store, hub: { writesPerSecond } }: PacedPorts): Promise<Pace> {
  if (!Number.isFinite(writesPerSecond)) return UNTHROTTLED;

  const [twins = 0] = await store.count(devices, [Term.channel("twin")]);
  const spare = Math.max(writesPerSecond * LEAST_SHARE, writesPerSecond - twins * IDLE_WRITES_PER_SECOND);
  return {
    pageSize: Math.min(MAX_PAGE, Math.max(MIN_PAGE, Math.floor(spare))),
    pauseMs: (changedDevices) => Math.round((changedDevices * TWIN_WRITES_PER_CHANGE * 1000) / spare),
  };
}

import { type FleetPorts, type StoredDevice, updateDevice } from "@muster/fleet";
import { type Hub, ThrottledError } from "@muster/ports";
import type { PlanDevice } from "./plan-device.ts";

const MIN_PAGE = 16;
const MAX_PAGE = 256;

/** An apply's trace follows its first few devices. One for a whole fleet could not be read. */
const TRACED_DEVICES = 20;

// Two by Muster and six by the DM client. The client drops a report that is throttled, so they all must fit.
const TWIN_WRITES_PER_DEVICE = 8;

export type PagePorts = FleetPorts & { hub: Pick<Hub, "writesPerSecond"> };

/**
 * A hub without a throttle asks for no pause, so there a page is small: the planner then commits as
 * often as the workers do, and cannot fill their queues ahead of them.
 */
export const pageSize = ({ hub: { writesPerSecond } }: PagePorts): number =>
  Number.isFinite(writesPerSecond)
    ? Math.min(MAX_PAGE, Math.max(MIN_PAGE, Math.floor(writesPerSecond)))
    : MIN_PAGE;

/**
 * Plans a page of devices under a manifest revision, and gives the pause that the hub then needs.
 * So the queues stay short, and a change to one device does not wait behind a rollout.
 */
export async function planPage(
  ports: PagePorts,
  plan: PlanDevice,
  page: StoredDevice[],
  { revision, visited, trace }: { revision: number; visited: number; trace: string | undefined },
): Promise<number> {
  const visit = async (stored: StoredDevice, index: number) => {
    const parent = visited + index < TRACED_DEVICES ? trace : undefined;
    const options = { parent, attributes: { "muster.device": stored.id } };
    const planned = await ports.tracer
      .span("planner fan-out", options, () => plan(stored, revision))
      .catch((error) => {
        if (error instanceof ThrottledError) throw error;
        // The device goes on through its own queue, so that it cannot hold up the rest of the fleet.
        return updateDevice(ports, stored, (record) => ({ record, wake: ["plan"] }));
      });
    return planned.value.plan.generation !== stored.value.plan.generation;
  };

  let changed = 0;
  for (const result of await Promise.allSettled(page.map(visit))) {
    if (result.status === "rejected") throw result.reason;
    if (result.value) changed++;
  }
  return Math.round((changed * TWIN_WRITES_PER_DEVICE * 1000) / ports.hub.writesPerSecond);
}

import { type FleetPorts, type StoredDevice, updateDevice } from "@muster/fleet";
import { ThrottledError } from "@muster/ports";
import type { PlanDevice } from "./plan-device.ts";

/** An apply's trace follows its first few devices. One for a whole fleet could not be read. */
const TRACED_DEVICES = 20;

/** Plans a page of devices under a manifest revision, and gives how many of them it changed. */
export async function planPage(
  ports: FleetPorts,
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
  return changed;
}

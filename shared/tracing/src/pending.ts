import type { Item } from "@muster/model";
import { awaitsSync, pendingItem } from "./decide.ts";
import { surveyCollectors } from "./goals.ts";
import type { CollectorWishes } from "./resolve.ts";
import { type TwinDevice, tasksOf } from "./tasks.ts";

/**
 * A twin device's collector items once its desired state has changed and before the logs worker has seen
 * that. An item whose desired value is new is pending, so that no count passes it for compliant meanwhile.
 * So is every item that a `sync` is about to check. Undefined when the worker has nothing to do with the device.
 */
export function pendingCollectors(device: TwinDevice, wishes: CollectorWishes): Item[] | undefined {
  const { tasks } = tasksOf(device, surveyCollectors(device, wishes), () => false);
  const items = device.items.filter(({ kind }) => kind === "collector");
  if (tasks.length + items.length === 0 && !device.collectors) return undefined;

  const sync = awaitsSync(device);
  return tasks
    .filter(({ listed }) => listed)
    .map((task) => {
      const before = items.find(({ key }) => key === task.name);
      const stands = before?.want === task.want && (!sync || task.hold);
      return stands ? { ...before, profiles: task.profiles } : pendingItem(task, before?.observed);
    });
}

// The two usual states of a device's settings, in which a check-in has nothing to put right before it sends.
import type { DeviceRecord } from "@muster/model";
import { isReadable } from "./batch.ts";
import { isUsers } from "./draft.ts";
import type { Goals } from "./goals.ts";

/** Nothing is under way, so no step can change anything until a check begins or the goals change. */
export function isAtRest({ items, mdm }: DeviceRecord): boolean {
  const settings = mdm?.settings;
  if (!settings || settings.sent || settings.jobs.length > 0) return false;

  return items.every(({ kind, want, state }) => {
    const track = kind === "setting" ? settings.tracks[want] : undefined;
    return (
      !track || !(track.step || track.resting || track.cause || state === "pending" || state === "waiting")
    );
  });
}

/** No answer is awaited, and every node is the device's own and is simply written and read back. */
export function isRoutine({ items, mdm }: DeviceRecord, { byWant }: Goals): boolean {
  const settings = mdm?.settings;
  if (!settings || settings.sent) return false;

  return items.every(({ kind, want, key }) => {
    const track = kind === "setting" ? settings.tracks[want] : undefined;
    const goal = byWant.get(want);
    return (
      !track || (goal !== undefined && isReadable(goal) && !track.resting && !track.unread && !isUsers(key))
    );
  });
}

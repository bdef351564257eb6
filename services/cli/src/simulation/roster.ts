import type { Client } from "@muster/client";
import type { Channel } from "@muster/model";
import { unlessMissing } from "../missing.ts";

const AT_ONCE = 32;

/** A failure waits for the rest of its group, so that nothing is still starting when the caller cleans up. */
export async function inGroups<T>(items: T[], run: (item: T) => Promise<void>): Promise<void> {
  for (let start = 0; start < items.length; start += AT_ONCE) {
    const outcomes = await Promise.allSettled(items.slice(start, start + AT_ONCE).map(run));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }
}

/**
 * The ids that an earlier run left. Throws if one is anything else: to connect or enroll as a real
 * device would throw it out and overwrite what it reported.
 */
export async function findSimulated(
  client: Client,
  ids: string[],
  channel: Channel,
  remedy: string,
): Promise<Set<string>> {
  const found = new Set<string>();
  await inGroups(ids, async (id) => {
    const device = await client.device(id).catch(unlessMissing);
    if (!device) return;

    // The hub has the newest tags, but an MDM device may not have its twin yet.
    const { tags } = (await client.twin(id).catch(unlessMissing)) ?? device;
    if (tags.simulated !== true) throw new Error(`${id} exists and is not a simulated device; ${remedy}`);
    if (device.channel !== channel)
      throw new Error(`${id} exists on the ${device.channel} channel; ${remedy}`);
    found.add(id);
  });
  return found;
}

// The `mdm` queue: keeps a device's outbox current between check-ins, and wakes the device when work waits.
import { dropPushChannel, pushChannel, unenrollment } from "@muster/dmclient";
import {
  type FleetPorts,
  finished,
  isEnrolled,
  type MdmRecord,
  type ProfileReader,
  type StoredDevice,
  updateDevice,
} from "@muster/fleet";
import { conclude, nextPush } from "./schedule.ts";
import { dropSession } from "./session.ts";
import { expiryOf, withState } from "./state.ts";
import { circumstancesOf, planTasks } from "./tasks.ts";
import type { PushOutcome, PushSender } from "./wns.ts";

export async function tendOutbox(
  ports: FleetPorts,
  profiles: ProfileReader,
  send: PushSender | undefined,
  stored: StoredDevice,
): Promise<StoredDevice> {
  let claimed: string | undefined;

  // The push is noted before it is sent, so that neither a crash nor a second instance sends more.
  const planned = await updateDevice(ports, stored, async (before) => {
    claimed = undefined;
    if (!isEnrolled(before)) return { record: finished(before, "mdm"), wake: [] };

    const now = ports.now();
    const given = await circumstancesOf(before, { profiles, pushes: send !== undefined }, now);
    const session = before.mdm.omaDm?.session;
    const current = session && expiryOf(session) <= now ? dropSession(before, "lost", given) : before;
    let record: MdmRecord = planTasks(current, given);

    const push = send && !unenrollment(record) ? nextPush(record, now) : undefined;
    if (push && push.dueAt <= now) {
      claimed = push.channel;
      record = withState(record, { push: { work: push.work, count: push.count + 1, at: now } });
    }
    return conclude(before, record, { now, pushes: send !== undefined, handled: true });
  });

  return send && claimed !== undefined ? noteOutcome(ports, planned, claimed, await send(claimed)) : planned;
}

async function noteOutcome(
  ports: FleetPorts,
  stored: StoredDevice,
  channel: string,
  outcome: PushOutcome,
): Promise<StoredDevice> {
  if (outcome.kind === "sent") return stored;

  // The channel URI is as good as a secret, and stays out of the log.
  ports.log.warn({ device: stored.id, ...outcome }, "a push did not reach the device");
  if (outcome.kind === "failed") return stored;

  return updateDevice(ports, stored, (before) => {
    if (!isEnrolled(before) || pushChannel(before) !== channel) return undefined;

    const push = before.mdm.omaDm?.push;
    const record =
      outcome.kind === "gone"
        ? dropPushChannel(before, outcome.reason)
        : withState(before, { push: push && { ...push, notBefore: outcome.until } });
    return conclude(before, record, { now: ports.now(), pushes: true });
  });
}

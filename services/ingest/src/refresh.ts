import {
  adopt,
  devices,
  findTwin,
  finished,
  forget,
  handleDevice,
  isLive,
  type StoredDevice,
  type Update,
  upsertDevice,
  withTwin,
  yieldingToThrottle,
} from "@muster/fleet";
import { type DeviceRecord, type Message, sameJson, type Twin } from "@muster/model";
import { done, type Outcome } from "@muster/ports";
import { foldTwin } from "@muster/twin";
import { isStray, type MdmTwinPorts, writeMdmTwin } from "./mdm-twin.ts";

export type RefreshPorts = MdmTwinPorts;

/** Reads a whole twin, for a device whose events had a gap or that Muster has no record of. */
export function refresh(ports: RefreshPorts, message: Message): Promise<Outcome> {
  const read = async (known: StoredDevice | undefined) => {
    const tags = known?.value.mdm?.unwrittenTags;
    if (known && tags) return writeMdmTwin(ports, known, tags);

    const twin = await findTwin(ports.hub, message.key);
    return upsertDevice(ports, message.key, known, (record) =>
      refreshed(record, known?.value, twin, ports.now()),
    );
  };

  if (message.revision !== undefined) {
    return handleDevice(ports, "refresh", message, async (stored) => (await read(stored)) ?? done);
  }
  return yieldingToThrottle(async () => {
    const stored = await read(await ports.store.get(devices, message.key));
    if (stored?.value.work.refresh !== undefined) {
      await ports.queues.send("refresh", { key: stored.id, revision: stored.value.revision });
    }
    return done;
  });
}

/** `known` is the record as it was before the twin was read. */
function refreshed(
  record: DeviceRecord | undefined,
  known: DeviceRecord | undefined,
  twin: Twin | undefined,
  now: number,
): Update | undefined {
  // The device was created or deleted meanwhile, so what was read may be of its other life.
  if (record?.createdAt !== known?.createdAt || record?.deletedAt !== known?.deletedAt) {
    return record && { record, wake: ["refresh"] };
  }
  if (!isLive(record)) {
    if (twin && !isStray(twin, record)) return adopt(twin, record, now);
    return record?.work.refresh === undefined ? undefined : { record: finished(record, "refresh"), wake: [] };
  }
  if (record.mdm?.unwrittenTags) return { record, wake: ["refresh"] };
  // A record that has changed since may hold claims on a new twin of this id.
  if (!twin) return record.revision === known?.revision ? forget(record, now) : { record, wake: ["refresh"] };

  // A twin with this id that is not the one Muster knew: its versions start again.
  const replaced = known?.behind?.replaced === true || twin.version < (known?.twin.version ?? 0);
  const update = replaced ? restarted(record, twin, now) : withTwin(record, foldTwin(record.twin, twin, now));

  const again =
    !sameJson(record.behind, known?.behind) &&
    (record.behind?.replaced || (record.behind?.version ?? 0) > twin.version);
  if (again) return update;
  return { ...update, record: finished({ ...update.record, behind: undefined }, "refresh") };
}

// What Muster wrote stays its own: the twin may be one that Muster has written to already.
function restarted(record: DeviceRecord, twin: Twin, now: number): Update {
  return {
    record: {
      ...record,
      adoptedVersion: Math.min(record.adoptedVersion, twin.version),
      twin: adopt(twin, undefined, now).record.twin,
      apps: { ...record.apps, tracks: [] },
      collectors: record.collectors && { ...record.collectors, tracks: [], holds: [] },
      items: record.items.filter(({ kind }) => kind !== "app" && (kind !== "collector" || record.mdm)),
    },
    wake: ["plan"],
  };
}

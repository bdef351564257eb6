import {
  adopt,
  type FleetPorts,
  findTwin,
  finished,
  isSameDevice,
  type StoredDevice,
  updateDevice,
} from "@muster/fleet";
import { type DeviceRecord, type JsonObject, sameJson, type Twin } from "@muster/model";
import { type Hub, isHubError } from "@muster/ports";
import { emptyMirror, foldTwin, mergePatch, replacing } from "@muster/twin";

export type MdmTwinPorts = FleetPorts & { hub: Pick<Hub, "getTwin" | "createDevice" | "patchTwin"> };

/** Gives an enrolled device its twin and its enrollment's tags, which enrollment does not wait for. */
export async function writeMdmTwin(
  ports: MdmTwinPorts,
  stored: StoredDevice,
  tags: JsonObject,
): Promise<StoredDevice> {
  const { hub, log, now } = ports;
  const { id, value: known } = stored;
  const found = await findTwin(hub, id);

  if (found && known.adoptedVersion === 0 && isStray(found, known)) return claimStray(ports, stored, found);

  // The hub has a device of this id that Muster had not seen. Its twin is not the enrollment's to take.
  const taken = found !== undefined && known.twin.version === 0 && isInUse(found, known, tags);
  if (taken) log.warn({ deviceId: id }, "dropped an enrollment whose id is a twin device's");
  const claimed = found ? stored : await claimTwin(ports, stored);
  const twin = taken ? found : await tagged(hub, id, tags, found);

  return updateDevice(ports, claimed, (record) => {
    if (!isSameDevice(record, known) || !record.mdm) return { record, wake: ["refresh"] };
    if (taken) return adopt(twin, record, now());
    // It has enrolled once more meanwhile, with other tags.
    if (!sameJson(record.mdm.unwrittenTags, tags))
      return { record: { ...record, twin: { ...record.twin, version: twin.version } }, wake: ["refresh"] };

    const mdm = { ...record.mdm, unwrittenTags: undefined };
    const mirror = foldTwin(emptyMirror, twin, now());
    const next = { ...record, mdm, twin: mirror, behind: undefined, strayTwin: undefined };
    return { record: finished(next, "refresh"), wake: ["plan", "results"] };
  });
}

/** Notes that the twin is Muster's from its first version. After a crash its tags may no longer show that. */
function claimTwin(ports: FleetPorts, stored: StoredDevice): Promise<StoredDevice> {
  return updateDevice(ports, stored, (record) =>
    isSameDevice(record, stored.value) && record.adoptedVersion === 0
      ? { record: { ...record, adoptedVersion: 1 }, wake: [] }
      : undefined,
  );
}

/** Takes over the twin of a deleted device. The next round writes the tags, with nulls for that device's. */
function claimStray(ports: FleetPorts, stored: StoredDevice, stray: Twin): Promise<StoredDevice> {
  return updateDevice(ports, stored, (record) => {
    const { mdm, createdAt, adoptedVersion } = record;
    if (!mdm?.unwrittenTags || createdAt !== stored.value.createdAt || adoptedVersion !== 0) return undefined;

    const unwrittenTags = replacing(stray.tags, mdm.unwrittenTags);
    return { record: { ...record, adoptedVersion: 1, mdm: { ...mdm, unwrittenTags } }, wake: ["refresh"] };
  });
}

async function tagged(
  hub: MdmTwinPorts["hub"],
  id: string,
  tags: JsonObject,
  found: Twin | undefined,
): Promise<Twin> {
  try {
    if (!found) return (await hub.createDevice(id, mergePatch({}, tags))).twin;
  } catch (error) {
    if (!isHubError(error, "deviceExists")) throw error;
  }
  return hub.patchTwin(id, { tags });
}

/** A twin that an earlier try of Muster's made holds no properties, and is claimed or has no tags but the enrollment's. */
function isInUse(twin: Twin, { adoptedVersion }: DeviceRecord, tags: JsonObject): boolean {
  if (hasProperties(twin)) return true;
  return adoptedVersion === 0 && !sameJson(twin.tags, {}) && !sameJson(twin.tags, tags);
}

/**
 * Whether this may be a twin that Muster made for an MDM device as it was being deleted. Such a twin is
 * ignored and never removed: someone may have registered the id at the hub, which shows only once it is used.
 */
export function isStray(twin: Twin, record: DeviceRecord | undefined): boolean {
  return record?.strayTwin === true && twin.connectionState !== "Connected" && !hasProperties(twin);
}

function hasProperties({ properties: { desired, reported } }: Twin): boolean {
  return [...Object.keys(desired), ...Object.keys(reported)].some((key) => !key.startsWith("$"));
}

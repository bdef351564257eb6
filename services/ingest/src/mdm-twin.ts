import {
  adopt,
  type FleetPorts,
  findTwin,
  finished,
  isLive,
  type StoredDevice,
  updateDevice,
} from "@muster/fleet";
import { type DeviceRecord, type JsonObject, sameJson, type Twin } from "@muster/model";
import { type Hub, isHubError } from "@muster/ports";
import { emptyMirror, foldTwin } from "@muster/twin";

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

  // The hub has a device of this id that Muster had not seen. Its twin is not the enrollment's to take.
  const taken = found !== undefined && known.twin.version === 0 && isInUse(found, known, tags);
  if (taken) log.warn({ deviceId: id }, "dropped an enrollment whose id is a twin device's");
  const claimed = found ? stored : await claimTwin(ports, stored);
  const twin = taken ? found : await tagged(hub, id, tags, found);

  return updateDevice(ports, claimed, (record) => {
    if (!isLive(record) || !record.mdm || record.createdAt !== known.createdAt)
      return { record, wake: ["refresh"] };
    if (taken) return adopt(twin, record, now());
    // It has enrolled once more meanwhile, with other tags.
    if (!sameJson(record.mdm.unwrittenTags, tags))
      return { record: { ...record, twin: { ...record.twin, version: twin.version } }, wake: ["refresh"] };

    const mdm = { ...record.mdm, unwrittenTags: undefined };
    const next = { ...record, mdm, twin: foldTwin(emptyMirror, twin, now()), behind: undefined };
    return { record: finished(next, "refresh"), wake: ["plan", "results"] };
  });
}

/** Notes that the twin is Muster's from its first version. After a crash its tags may no longer show that. */
function claimTwin(ports: FleetPorts, stored: StoredDevice): Promise<StoredDevice> {
  return updateDevice(ports, stored, (record) =>
    isLive(record) && record.createdAt === stored.value.createdAt && record.adoptedVersion === 0
      ? { record: { ...record, adoptedVersion: 1 }, wake: [] }
      : undefined,
  );
}

async function tagged(
  hub: MdmTwinPorts["hub"],
  id: string,
  tags: JsonObject,
  found: Twin | undefined,
): Promise<Twin> {
  try {
    if (!found) return (await hub.createDevice(id, tags)).twin;
  } catch (error) {
    if (!isHubError(error, "deviceExists")) throw error;
  }
  return hub.patchTwin(id, { tags });
}

/** A twin that an earlier try of Muster's made holds no properties, and is claimed or has no tags but the enrollment's. */
function isInUse(
  { tags: present, properties }: Twin,
  { adoptedVersion }: DeviceRecord,
  tags: JsonObject,
): boolean {
  const keys = [...Object.keys(properties.desired), ...Object.keys(properties.reported)];
  if (keys.some((key) => !key.startsWith("$"))) return true;
  return adoptedVersion === 0 && !sameJson(present, {}) && !sameJson(present, tags);
}

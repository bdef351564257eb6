import type { DeviceRecord, Item } from "@muster/model";
import { emptyMirror } from "@muster/twin";

/** A twin device's record, for a store that no service reads. */
export function recordOf(id: string, rest: Partial<DeviceRecord> = {}): DeviceRecord {
  return {
    id,
    channel: "twin",
    revision: 1,
    createdAt: 0,
    adoptedVersion: 1,
    twin: emptyMirror,
    plan: { manifest: 0, generation: 0, profiles: [] },
    apps: { owned: [], tracks: [], awaitsReport: false },
    items: [],
    jobs: [],
    work: {},
    ...rest,
  };
}

export function failedItem(reason: string, rest: Partial<Item> = {}): Item {
  return {
    kind: "app",
    key: "Acme.Kiosk_1",
    state: "failed",
    reason,
    profiles: ["kiosks"],
    want: "w",
    ...rest,
  };
}

import { type FleetPorts, finished, type StoredDevice, updateDevice } from "@muster/fleet";

export interface CollectorPolicy {
  backoffMs: number;
}

export function convergeCollectors(worker: FleetPorts, stored: StoredDevice, _policy?: CollectorPolicy) {
  return updateDevice(worker, stored, (record) => ({ record: finished(record, "logs"), wake: [] }));
}

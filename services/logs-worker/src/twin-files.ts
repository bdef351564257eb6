import { type FleetPorts, finished, type StoredDevice, updateDevice } from "@muster/fleet";

export function runLogJobs(worker: FleetPorts, stored: StoredDevice) {
  return updateDevice(worker, stored, (record) => ({ record: finished(record, "logfiles"), wake: [] }));
}

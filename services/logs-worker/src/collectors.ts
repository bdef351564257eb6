import { defaultRetryPolicy, type RetryPolicy } from "@muster/apps";
import {
  collectorStep,
  convergeTwin,
  type FleetPorts,
  type ProfileReader,
  type StoredDevice,
} from "@muster/fleet";
import type { Outcome, Ports } from "@muster/ports";

export type CollectorPolicy = RetryPolicy;

type Worker = FleetPorts & Pick<Ports, "hub"> & { profiles: ProfileReader };

/** Brings a twin device's collectors to what its profiles and log jobs want, as far as that goes for now. */
export function convergeCollectors(
  worker: Worker,
  stored: StoredDevice,
  policy: CollectorPolicy = defaultRetryPolicy,
): Promise<StoredDevice | Outcome> {
  return convergeTwin(worker, "logs", stored, (record) => collectorStep(worker, record, policy));
}

import type { Backend } from "./backend.ts";
import type { Chance } from "./chance.ts";
import type { Clock } from "./clock.ts";
import type { Cluster } from "./cluster.ts";
import type { Device } from "./devices.ts";
import type { Shelf } from "./releases.ts";
import type { Trace } from "./trace.ts";
import type { Weather } from "./weather.ts";
import type { Witness } from "./witness.ts";

/** All that one seed consists of. */
export interface World {
  shelf: Shelf;
  clock: Clock;
  /** For what operators and devices do. Faults draw on the weather's. */
  chance: Chance;
  weather: Weather;
  trace: Trace;
  backend: Backend;
  cluster: Cluster;
  witness: Witness;
  devices: Device[];
}

export const INVARIANTS = ["converges", "order", "jobs", "counts", "events"] as const;

export interface Violation {
  /** `runs`: the simulation itself came to no end. */
  invariant: (typeof INVARIANTS)[number] | "runs";
  detail: string;
}

import type { Snapshot } from "@muster/model";

/** Only the embedded back end has these; Azure's services keep their own backups. */
export interface Snapshots {
  /** It holds every write acknowledged before the call, and replaces the last snapshot. */
  take(): Promise<Snapshot>;
  /** False when that snapshot is gone already. */
  release(id: string): Promise<boolean>;
}

import { z } from "zod";
import { AppsLedger } from "./apps-ledger.ts";
import { CollectorsLedger } from "./collectors-ledger.ts";
import { DeviceEvents } from "./event.ts";
import { LiveJob } from "./job.ts";
import { MdmState } from "./mdm.ts";
import { DeviceQueue } from "./messages.ts";
import { TwinMirror } from "./mirror.ts";
import { Instant } from "./names.ts";
import { Admission } from "./rollout-record.ts";
import { Channel, ItemView } from "./states.ts";

/** `want` is the digest of the desired value that the state is about. */
export const Item = ItemView.extend({ want: z.string() });
export type Item = z.infer<typeof Item>;

export const DeviceRecord = z.object({
  id: z.string(),
  channel: Channel,
  /** Rises with every write. A deleted device's record stays for a while, so that it keeps rising. */
  revision: z.number(),
  createdAt: Instant,
  deletedAt: Instant.optional(),
  /** An MDM device of this id was deleted. Its twin may have been made even so, and is then no device. */
  strayTwin: z.literal(true).optional(),
  /** The twin's version when Muster first saw it. Entries from before then are watched, never written. */
  adoptedVersion: z.number(),
  twin: TwinMirror,
  mdm: MdmState.optional(),
  /** The mirror misses events up to `version`. With `replaced`, a twin of this id was deleted meanwhile. */
  behind: z.object({ version: z.number(), replaced: z.boolean() }).optional(),
  /** Written by the planner. `generation` rises whenever the device's desired state changes. */
  plan: z.object({
    manifest: z.number(),
    generation: z.number(),
    profiles: z.array(z.object({ name: z.string(), hash: z.string() })),
    admissions: z.array(Admission).optional(),
  }),
  apps: AppsLedger,
  collectors: CollectorsLedger.optional(),
  items: z.array(Item),
  jobs: z.array(LiveJob),
  /** Only `upsertDevice` sets it. */
  events: DeviceEvents.optional(),
  /** From when each queue's handler must look at this device. The sweep acts on what is overdue. */
  work: z.partialRecord(DeviceQueue, Instant),
  /** The `traceparent` of the change in progress, which the device's report then continues. */
  trace: z.string().optional(),
  /** The sweep's back-off for a device whose work stays undone. */
  swept: z.object({ times: z.number(), notBefore: Instant }).optional(),
});
export type DeviceRecord = z.infer<typeof DeviceRecord>;

/** Whether the linked enrollment stands in the primary's place, as it does during its own check-ins. */
export function isLinkedView({ mdm }: DeviceRecord): boolean {
  return mdm?.linked !== undefined && mdm.linked.enrollment.id === mdm.enrollment.id;
}

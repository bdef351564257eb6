// What other systems are told. Within a type's version, fields are only ever added.
import { z } from "zod";
import { Job } from "./job.ts";
import { Instant } from "./names.ts";
import { RolloutState } from "./rollout.ts";
import { Channel, DeviceState, ItemView } from "./states.ts";

const OfDevice = z.object({ deviceId: z.string(), channel: Channel });
const OfEnrollment = z.object({ deviceId: z.string(), enrollmentId: z.string() });

const OfRollout = z.object({
  profile: z.string(),
  revision: z.int(),
  state: RolloutState,
  stage: z.int(),
  reason: z.string().optional(),
  by: z.string().optional().describe("Unset when Muster did it by the profile's rules."),
});

const fact = <Type extends string, Data extends z.ZodType>(type: Type, about: string, data: Data) =>
  z.object({ type: z.literal(type), data }).describe(about);

/** An event without its envelope, as it waits in the document whose change caused it. */
export const Fact = z.discriminatedUnion("type", [
  fact("muster.device.created.v1", "Muster has a new device.", OfDevice),
  fact("muster.device.deleted.v1", "A device was forgotten.", OfDevice),
  fact(
    "muster.device.stateChanged.v1",
    "A device's state changed.",
    OfDevice.extend({ state: DeviceState, previous: DeviceState, reason: z.string().optional() }),
  ),
  fact("muster.job.completed.v1", "A job completed.", Job),
  fact("muster.job.failed.v1", "A job failed.", Job),
  fact(
    "muster.drift.detected.v1",
    "An item that was in order was found changed.",
    OfDevice.extend(ItemView.pick({ kind: true, key: true, desired: true, observed: true }).shape),
  ),
  fact("muster.enrollment.completed.v1", "A device enrolled.", OfEnrollment),
  fact("muster.enrollment.ended.v1", "A device was unenrolled.", OfEnrollment),
  fact("muster.rollout.started.v1", "A profile has a new revision.", OfRollout),
  fact("muster.rollout.stageOpened.v1", "A stage was opened.", OfRollout),
  fact("muster.rollout.approvalNeeded.v1", "A stage has passed, and the next waits for approval.", OfRollout),
  fact("muster.rollout.paused.v1", "A rollout was paused.", OfRollout),
  fact("muster.rollout.resumed.v1", "A rollout was resumed.", OfRollout),
  fact("muster.rollout.halted.v1", "Too many devices failed.", OfRollout),
  fact(
    "muster.rollout.rolledBack.v1",
    "The devices that were reached return to an earlier revision.",
    OfRollout,
  ),
  fact("muster.rollout.superseded.v1", "A newer revision took the rollout's place.", OfRollout),
  fact(
    "muster.rollout.completed.v1",
    "Every device that the profile targets is given the revision.",
    OfRollout,
  ),
]);
export type Fact = z.infer<typeof Fact>;

export const EventType = z.enum(Fact.options.map(({ shape }) => shape.type.value));
export type EventType = z.infer<typeof EventType>;

export const Envelope = z.object({
  specversion: z.literal("1.0"),
  id: z.string().describe("The same for every delivery of one event."),
  source: z.string(),
  subject: z.string().describe("devices/<id> or profiles/<name>."),
  time: z.string(),
  datacontenttype: z.literal("application/json"),
});

/** A CloudEvent in the JSON format. */
export const MusterEvent = z.intersection(Envelope, Fact);
export type MusterEvent = z.infer<typeof MusterEvent>;

/** An event as it is stored. Its id must be the same whenever it is appended again. */
export const Notice = z.object({ id: z.string(), at: Instant, fact: Fact });
export type Notice = z.infer<typeof Notice>;

/** In a device's record: the state that events last told of, and the events that are not in the log yet. */
export const DeviceEvents = z.object({ state: DeviceState, waiting: z.array(Notice) });
export type DeviceEvents = z.infer<typeof DeviceEvents>;

/** The events of one write to the log. Segments count from 1 with no gap, and never change. */
export const EventSegment = z.object({ at: Instant, notices: z.array(Notice) });
export type EventSegment = z.infer<typeof EventSegment>;

/** A place between two events of the log: `<segment>.<index>` of the next one. */
export const EventCursor = z
  .string()
  .regex(/^[1-9]\d{0,11}\.\d{1,4}$/, "this is not the id of a streamed event");

export const subjectOf = ({ data }: Fact): string =>
  "deviceId" in data ? `devices/${data.deviceId}` : `profiles/${data.profile}`;

export function eventOf({ id, at, fact }: Notice): MusterEvent {
  return {
    specversion: "1.0",
    id,
    source: "/muster",
    subject: subjectOf(fact),
    time: new Date(at).toISOString(),
    datacontenttype: "application/json",
    ...fact,
  };
}

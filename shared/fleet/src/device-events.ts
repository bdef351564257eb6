// Every write of a device's record passes here, so no service can forget an event.
import {
  type DeviceEvents,
  type DeviceRecord,
  type DeviceState,
  digest,
  type Fact,
  type Item,
} from "@muster/model";
import { stateOf, stateOfItems } from "./device-state.ts";

/** Reached only while the log cannot be written, or when this many items drift at once. */
export const MAX_WAITING_EVENTS = 250;
const MAX_TEXT = 500;

const clipped = (text: string | undefined) =>
  text !== undefined && text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;

/**
 * The events of `after`: those that waited in `before` and are not `logged`, and those of this change.
 * A job's event is not among them, since an ended job itself waits in the record.
 */
export function eventsAfter(
  before: DeviceRecord | undefined,
  after: DeviceRecord,
  now: number,
  logged: string[] = [],
): { events: DeviceEvents; dropped: number } {
  const live = before?.deletedAt === undefined ? before : undefined;
  const previous = live?.createdAt === after.createdAt ? (live.events?.state ?? stateOf(live)) : "pending";
  const state = stateToTell(after, previous);

  const facts = factsOf(live, after, previous, state);
  const waiting = [
    ...(before?.events?.waiting ?? []).filter(({ id }) => !logged.includes(id)),
    ...facts.map((fact, index) => ({
      id: digest([after.id, after.createdAt, after.revision, index]),
      at: now,
      fact,
    })),
  ];

  const dropped = waiting.length - MAX_WAITING_EVENTS;
  if (dropped <= 0) return { events: { state, waiting }, dropped: 0 };

  // Drift goes first: the job that repairs it tells of it too.
  const drift = waiting.filter(({ fact }) => fact.type === "muster.drift.detected.v1");
  const going = new Set([...new Set([...drift, ...waiting])].slice(0, dropped));
  return { events: { state, waiting: waiting.filter((notice) => !going.has(notice)) }, dropped };
}

/** A device is pending for the moment that the planner looks at it. That is news only if it finds work. */
function stateToTell(record: DeviceRecord, previous: DeviceState): DeviceState {
  const state = stateOf(record);
  return state === "pending" && stateOfItems(record.items) === "compliant" ? previous : state;
}

function factsOf(
  before: DeviceRecord | undefined,
  after: DeviceRecord,
  previous: DeviceState,
  state: DeviceState,
): Fact[] {
  const device = { deviceId: after.id, channel: after.channel };
  if (after.deletedAt !== undefined)
    return before ? [{ type: "muster.device.deleted.v1", data: device }] : [];

  const facts: Fact[] = [];
  const replaced = before !== undefined && before.createdAt !== after.createdAt;
  if (replaced)
    facts.push({ type: "muster.device.deleted.v1", data: { ...device, channel: before.channel } });
  if (!before || replaced) facts.push({ type: "muster.device.created.v1", data: device });
  facts.push(...enrollmentFacts(before, after));

  for (const { kind, key, desired, observed } of before ? drifted(before, after) : []) {
    const data = { ...device, kind, key, desired: clipped(desired), observed: clipped(observed) };
    facts.push({ type: "muster.drift.detected.v1", data });
  }

  if (state !== previous) {
    const reason = state === "failed" || state === "conflict" ? reasonFor(after.items, state) : undefined;
    const data = { deviceId: after.id, channel: after.channel, state, previous, reason };
    facts.push({ type: "muster.device.stateChanged.v1", data });
  }
  return facts;
}

function reasonFor(items: Item[], state: Item["state"]): string | undefined {
  const item = items.find((each) => each.state === state);
  return item && clipped(`${item.key}: ${item.reason ?? state}`);
}

function enrollmentFacts(before: DeviceRecord | undefined, after: DeviceRecord): Fact[] {
  const [was, is] = [before, after].map((record) => {
    const enrollment = record?.mdm?.enrollment;
    return enrollment?.ended ? undefined : enrollment?.id;
  });
  if (was === is) return [];

  const facts: Fact[] = [];
  if (was)
    facts.push({ type: "muster.enrollment.ended.v1", data: { deviceId: after.id, enrollmentId: was } });
  if (is)
    facts.push({ type: "muster.enrollment.completed.v1", data: { deviceId: after.id, enrollmentId: is } });
  return facts;
}

const isInOrder = ({ state }: Item) => state === "compliant" || state === "accepted";

/** The domains judge what is drift, and say so in the cause of the job that repairs it. */
function drifted(before: DeviceRecord, after: DeviceRecord): Item[] {
  const repairs = after.jobs.filter(({ job }) => job.cause === "drift");
  if (repairs.length === 0) return [];

  const begun = repairs.filter(({ job }) => !before.jobs.some((old) => old.job.id === job.id));
  const earlier = new Map(before.items.map((item) => [`${item.kind} ${item.key}`, item]));

  return after.items.filter((item) => {
    const was = earlier.get(`${item.kind} ${item.key}`);
    if (was?.want !== item.want || was.state === "failed") return false;

    // One job repairs all of a device's settings, and may be open already.
    const [causeWas, cause] = [before, after].map(({ mdm }) => mdm?.settings?.tracks[item.want]?.cause);
    if (cause === "drift") return causeWas !== "drift" || (isInOrder(was) && !isInOrder(item));
    return begun.some(({ job }) => job.kind === item.kind && job.key === item.key);
  });
}

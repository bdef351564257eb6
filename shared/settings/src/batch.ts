// The requests of a device's next task. It has one at a time, so a node waits for those that it depends on.
import type { Materials, Request, Step } from "@muster/dmclient";
import type { Facts, NodeTrack, SettingRequest } from "@muster/model";
import { nodeKey } from "@muster/syncml";
import { type Entry, isReachable, subjectsOf } from "./draft.ts";
import type { Goal, Goals, SettingsWishes } from "./goals.ts";
import { wireValue } from "./meaning.ts";
import { definingApp, ingestedApp, removalOf } from "./nodes.ts";
import type { Unit } from "./order.ts";
import { statusNodeOf } from "./status-nodes.ts";

/** The nodes in a task, by their strikes. One loss says more about the network than about the task. */
const BATCH_NODES = [250, 250, 25, 1];
export const ALONE = BATCH_NODES.length - 1;

const BATCH_BYTES = 192 * 1024;
const MARKUP_BYTES = 220;

export interface Planned extends SettingRequest {
  request: Request;
}

/** Requests that are not split between tasks. */
interface Piece {
  planned: Planned[];
  entries: Entry[];
  bytes: number;
}

interface Member extends Entry {
  goal: Goal;
  step: NodeTrack["step"];
}

export const isReadable = ({ secret, node }: Goal): boolean =>
  !secret && (node?.access.includes("Get") ?? true);

const appends = ({ node, absent }: Goal): boolean => node?.replaceBehaviour === "Append" && !absent;

function stepOf({ step }: NodeTrack, goal: Goal): NodeTrack["step"] {
  if (step !== "start") return step;
  if (!appends(goal)) return "write";
  return isReadable(goal) ? "probe" : "clear";
}

export function verbOf({ verb }: NodeTrack, goal: Goal): "Add" | "Replace" {
  const { node, format, key } = goal;
  if (format === "node") return "Add";
  if (verb) return verb;

  const replaces = node?.access.includes("Replace") ?? true;
  const adds = node?.access.includes("Add") ?? true;
  const creates = appends(goal) || ingestedApp(key) !== undefined || node?.uri.includes("{");
  return adds && (creates || !replaces) ? "Add" : "Replace";
}

const isWriting = ({ step }: Member): boolean => step === "probe" || step === "clear" || step === "write";

const bytesOf = ({ uri, value }: { uri: string; value: string }): number =>
  MARKUP_BYTES + uri.length + Buffer.byteLength(value);

export function nextBatch(
  entries: Map<string, Entry>,
  goals: Goals,
  facts: Facts,
  step: Step<SettingsWishes>,
): Planned[] {
  const membersOf = ({ members }: Unit<Goal>): Member[] =>
    subjectsOf(members, entries).map(({ entry: { item, track }, goal }) => ({
      item,
      track,
      goal,
      step: stepOf(track, goal),
    }));
  const reachable = (members: Member[]) => members.every(({ goal }) => isReachable(goal.uri, facts));
  const holdsUp = (members: Member[]) => members.some(isWriting) && reachable(members);

  const pieces = removals(entries, goals, facts, step.wishes);
  for (const unit of goals.units) {
    const members = membersOf(unit);
    const due = members.filter(
      ({ step, track, goal }) => step && !track.resting && isReachable(goal.uri, facts),
    );

    if (!members.some(isWriting)) pieces.push(...due.map(single));
    else if (!reachable(members) || unit.after.map(membersOf).some(holdsUp)) continue;
    else if (members.some(({ step }) => step === "probe" || step === "clear"))
      pieces.push(...due.filter(({ step }) => step !== "write").map(single));
    else if (!members.some((member) => member.track.resting && isWriting(member)))
      pieces.push(write(members, unit.atomic, step));
  }
  return fitting(
    pieces.filter(({ planned }) => planned.length > 0),
    Math.min(BATCH_BYTES, step.maxBytes ?? Infinity),
  );
}

/** Nodes with fewer strikes go first, so that one which breaks check-ins holds up no others. */
function fitting(pieces: Piece[], maxBytes: number): Planned[] {
  const strikesOf = ({ entries }: Piece) =>
    Math.min(
      ALONE,
      entries.reduce((most, { track }) => Math.max(most, track.strikes ?? 0), 0),
    );
  const sizeOf = (piece: Piece) => BATCH_NODES[strikesOf(piece)] ?? 1;
  const most = pieces.reduce((largest, piece) => Math.max(largest, sizeOf(piece)), 0);

  const batch: Planned[] = [];
  let nodes = 0;
  let bytes = 0;
  for (const piece of pieces.filter((each) => sizeOf(each) === most)) {
    nodes += piece.entries.length;
    bytes += piece.bytes;
    if (batch.length > 0 && (nodes > most || bytes > maxBytes)) break;
    batch.push(...piece.planned);
  }
  return batch;
}

function single(member: Member): Piece {
  const { goal, step, track } = member;
  const { uri } = goal;
  const wants = [goal.want];
  const planned: Planned[] = [];

  const status = step === "verify" ? statusNodeOf(goal) : undefined;
  if (status) planned.push({ step: "status", wants, request: { verb: "Get", uri: status.uri } });

  if (step === "clear") planned.push({ step, wants, request: { verb: "Delete", uri } });
  else if (
    (step === "probe" || step === "verify" || step === "check") &&
    isReadable(goal) &&
    !(step === "check" && track.unread)
  )
    planned.push({ step, wants, request: { verb: "Get", uri } });
  return { planned, entries: [member], bytes: bytesOf(goal) };
}

/** Undefined while its secret is missing. */
function writeOf({ goal, track }: Member, materials: Materials): Request | undefined {
  const { uri, format, secret, absent } = goal;
  if (absent) return { verb: "Delete", uri };

  const verb = verbOf(track, goal);
  if (format === "node" || format === "null") return { verb, uri, format };

  const value = secret ? materials.secret(secret) : goal.value;
  return value === undefined ? undefined : { verb, uri, format, data: wireValue(value, format) };
}

/** An Atomic is written whole, apart from what would fail it or be appended twice. */
function write(all: Member[], atomic: boolean, { materials }: Step<SettingsWishes>): Piece {
  const members = all.filter(
    ({ step, track, goal }) => step === "write" || !(track.omitted || appends(goal)),
  );

  const requests = members.map((member) => writeOf(member, materials)).filter((each) => each !== undefined);

  const request = atomic ? { verb: "Atomic" as const, requests } : requests[0];
  const wants = members.map(({ goal }) => goal.want);
  const bytes = requests.reduce(
    (sum, each) => sum + MARKUP_BYTES + Buffer.byteLength(JSON.stringify(each)),
    0,
  );
  const whole = request !== undefined && requests.length === members.length;
  return { planned: whole ? [{ step: "write", wants, request }] : [], entries: members, bytes };
}

/** In the reverse of the order of writing. An ADMX file stays until its policies are gone. */
function removals(
  entries: Map<string, Entry>,
  { occupied }: Goals,
  facts: Facts,
  { catalog }: SettingsWishes,
): Piece[] {
  const leaving = [...entries.values()].filter(({ track }) => track.step === "remove").reverse();
  const inUse = new Set(leaving.flatMap(({ item }) => definingApp(nodeKey(item.key)) ?? []));

  const targets = new Map<string, { uri: string; entries: Entry[] }>();
  for (const entry of leaving) {
    const { key } = entry.item;
    if (entry.track.resting || !isReachable(key, facts) || inUse.has(ingestedApp(nodeKey(key)) ?? ""))
      continue;

    const uri = removalOf(key, catalog, (other) => occupied.has(other));
    const target = targets.get(nodeKey(uri)) ?? { uri, entries: [] };
    target.entries.push(entry);
    targets.set(nodeKey(uri), target);
  }

  return [...targets.values()].map(({ uri, entries }) => {
    const deletion: Request = { verb: "Delete", uri };
    const request: Request = catalog?.lookup(uri)?.atomicRequired
      ? { verb: "Atomic", requests: [deletion] }
      : deletion;
    const wants = entries.map(({ item }) => item.want);
    return { planned: [{ step: "remove", wants, request }], entries, bytes: bytesOf({ uri, value: "" }) };
  });
}

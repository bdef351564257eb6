// Brings a device's items in line with its goals, and starts checks.
import { applicability } from "@muster/ddf";
import { digest, type Facts, type Item, type NodeTrack } from "@muster/model";
import { nodeKey } from "@muster/syncml";
import type { Draft, Entry } from "./draft.ts";
import type { Goal, Goals } from "./goals.ts";
import { firstStep, restart } from "./outcomes.ts";

/** Older ones are dropped, so that a record cannot grow for ever. */
const MAX_LEFT_BEHIND = 500;

/** Every step of a check-in asks for the same basis. */
const lastBasis = new WeakMap<Goals, Pick<Facts, "build" | "editionId"> & { basis: string }>();

export function basisOf(goals: Goals, { build, editionId }: Facts): string {
  const last = lastBasis.get(goals);
  if (last && last.build === build && last.editionId === editionId) return last.basis;

  const basis = digest([goals.id, build, editionId]);
  lastBasis.set(goals, { build, editionId, basis });
  return basis;
}

export function blockOf(
  { block, node }: Goal,
  facts: Facts,
): { state: Item["state"]; reason: string } | undefined {
  const reason = !block && node && applicability(node, facts);
  return reason ? { state: "notApplicable", reason } : block;
}

export function follow(draft: Draft, goals: Goals): void {
  const basis = basisOf(goals, draft.facts);
  if (draft.state.basis === basis) return;
  draft.state.basis = basis;

  // The answer to a write will no longer find its node, and must be taken as a yes.
  const writing = new Set(
    draft.state.sent?.requests.flatMap(({ step, wants }) => (step === "write" ? wants : [])),
  );
  const earlier = new Map<string, Entry>();
  for (const entry of draft.entries.values()) {
    const { item, track } = entry;
    const goal = goals.byWant.get(item.want);
    if (writing.has(item.want) && (!goal || blockOf(goal, draft.facts))) track.applied = true;

    // An entry with nothing on the device hands nothing on, and may not even have a URI.
    if (goal && !track.leaving) earlier.set(goal.key, entry);
    else if (track.applied) earlier.set(nodeKey(item.key), entry);
  }

  const wanted = [...goals.byKey.values()].map((goal) => pursue(goal, earlier.get(goal.key), draft.facts));
  const unwanted = [...earlier].flatMap(([key, entry]) =>
    goals.byKey.has(key) ? [] : release(key, entry, goals),
  );
  const dropped = new Set(
    unwanted.filter(({ item }) => item.state === "leftBehind").slice(0, -MAX_LEFT_BEHIND),
  );

  const entries = [...unwanted.filter((entry) => !dropped.has(entry)), ...wanted];
  draft.entries = new Map(entries.map((entry) => [entry.item.want, entry]));
}

function pursue(goal: Goal, before: Entry | undefined, facts: Facts): Entry {
  const { uri: key, want, profiles, desired } = goal;
  const block = blockOf(goal, facts);
  if (before?.item.want === want && !block && !before.track.blocked && !before.track.leaving)
    return { item: { ...before.item, key, profiles, desired }, track: before.track };

  const { applied, verb, secret } = before?.track ?? {};
  const track: NodeTrack = { applied, verb, secret: goal.secret ? true : applied && secret };
  const item = { kind: "setting", key, profiles, desired, want } as const;

  if (block) return { item: { ...item, ...block }, track: { ...track, blocked: true } };
  const cause = profiles.length > 0 ? "profile" : "twin";
  return { item: { ...item, state: "pending" }, track: { ...track, step: "start", cause } };
}

function release(key: string, { item, track }: Entry, { occupied, overflow }: Goals): Entry[] {
  const { applied, secret } = track;
  if (overflow.has(key)) {
    const reason = "the device has more settings than its record holds";
    return [{ item: { ...item, state: "failed", reason }, track: { applied, secret, blocked: true } }];
  }
  // Deleting it would take wanted nodes along.
  if (occupied.has(key)) return [];
  if (track.leaving) return [{ item, track }];

  const cause = item.profiles.length > 0 ? "profile" : "twin";
  const want = digest([key, "remove"]);
  return [
    {
      item: {
        kind: "setting",
        key: item.key,
        state: "pending",
        reason: "no longer wanted",
        profiles: [],
        want,
      },
      track: { applied, secret, leaving: true, step: "remove", cause },
    },
  ];
}

/** When an operator asks, what failed gets its attempts anew, and what could not be read or removed is tried again. */
export function startChecks(draft: Draft, by: "interval" | "operator", now: number): void {
  draft.state.checkedAt = now;

  for (const entry of draft.entries.values()) {
    const { item, track } = entry;
    if (by === "operator") {
      track.resting = undefined;
      track.unread = undefined;
    }
    if (track.blocked || track.step) continue;

    if (item.state === "compliant" || item.state === "accepted") track.step = "check";
    else if (by === "operator") restart(entry, "command");
    else if (item.state === "failed") track.step = firstStep(track);
  }
}

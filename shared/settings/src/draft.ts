import {
  type DeviceRecord,
  type Facts,
  type Item,
  type LiveJob,
  type NodeTrack,
  type SettingsState,
  sameJson,
} from "@muster/model";
import { scopeOf } from "@muster/syncml";
import type { Goal } from "./goals.ts";
import { followJobs } from "./jobs.ts";

export const NO_USER = "it is the user's, and waits until they sign in";

export interface Entry {
  item: Item;
  track: NodeTrack;
}

/** A private copy of this domain's part of a record. */
export interface Draft {
  deviceId: string;
  enrollmentId: string;
  facts: Facts;
  state: Omit<SettingsState, "tracks">;
  /** By `want`. */
  entries: Map<string, Entry>;
  jobs: LiveJob[];
}

const isOwn = ({ kind, want }: Item, tracks: SettingsState["tracks"]): boolean =>
  kind === "setting" && Object.hasOwn(tracks, want);

/** By `want`. They are the record's own, so only for reading. */
export function entriesOf({ items, mdm }: DeviceRecord): Map<string, Entry> {
  const tracks = mdm?.settings?.tracks ?? {};
  const entries = new Map<string, Entry>();
  for (const item of items) {
    const track = isOwn(item, tracks) ? tracks[item.want] : undefined;
    if (track) entries.set(item.want, { item, track });
  }
  return entries;
}

/** The entries of those goals that may be sent. */
export function subjectsOf(goals: Goal[], entries: Map<string, Entry>): { entry: Entry; goal: Goal }[] {
  const subjects = [];
  for (const goal of goals) {
    const entry = entries.get(goal.want);
    if (entry && !entry.track.blocked) subjects.push({ entry, goal });
  }
  return subjects;
}

// Not spreads: V8 makes a new hidden class for each field that is then added to one.
const copyOf = ({ item, track }: Entry): Entry => ({
  item: Object.assign({}, item),
  track: Object.assign({}, track),
});

/** Gives the same record when `change` changes nothing, or the device is not enrolled. */
export function edit<R extends DeviceRecord>(record: R, now: number, change: (draft: Draft) => void): R {
  const { mdm } = record;
  if (!mdm || mdm.enrollment.ended) return record;

  const before: SettingsState = mdm.settings ?? {
    version: 1,
    serial: 0,
    basis: "",
    checkedAt: now,
    tracks: {},
    jobs: [],
  };
  const { tracks: known, ...state } = before;
  const stored = entriesOf(record);
  const copies = new Map<string, Entry>();
  for (const [want, entry] of stored) copies.set(want, copyOf(entry));

  const draft: Draft = {
    deviceId: record.id,
    enrollmentId: mdm.enrollment.id,
    facts: mdm.facts,
    state: { ...state, jobs: state.jobs.map((job) => ({ ...job })) },
    entries: copies,
    jobs: record.jobs,
  };
  change(draft);
  if (!mdm.settings && draft.entries.size === 0) return record;

  const entries = [...draft.entries.values()];
  for (const entry of entries) followUser(entry, mdm.facts);
  followJobs(draft, now);

  const own = entries.map(({ item }) => item);
  const tracks: SettingsState["tracks"] = {};
  for (const { item, track } of entries) tracks[item.want] = track;
  const settings = { ...draft.state, tracks };
  const sameItems = sameJson(
    own,
    [...stored.values()].map(({ item }) => item),
  );
  if (sameItems && draft.jobs === record.jobs && sameJson(settings, before)) return record;

  const items = sameItems ? record.items : [...record.items.filter((item) => !isOwn(item, known)), ...own];
  return { ...record, mdm: { ...mdm, settings }, items, jobs: draft.jobs };
}

/** Without its user, Windows answers 500 for a node of the user's. */
export const isReachable = (uri: string, facts: Facts): boolean => facts.user === "user" || !isUsers(uri);

export const isUsers = (uri: string): boolean => /^\.\/(u|%)/i.test(uri) && scopeOf(uri) === "user";

function followUser({ item }: Entry, facts: Facts): void {
  if (item.state === "pending" && !isReachable(item.key, facts)) setState(item, "waiting", NO_USER);
  if (item.reason === NO_USER && facts.user === "user") setState(item, "pending");
}

export function setState(item: Item, state: Item["state"], reason?: string): void {
  item.state = state;
  item.reason = reason;
}

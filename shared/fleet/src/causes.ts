import { type DeviceRecord, digest, type FailureGroup, type Item } from "@muster/model";

/** Each cause is a term and a tally in every write of its device. */
const MAX_CAUSES_PER_DEVICE = 100;
const MAX_REASON_LENGTH = 1000;
const MAX_PROFILES = 20;
/** A shorter id or name is too likely to be an ordinary word or number of the reason. */
const SHORTEST_NAME = 4;
const GAP = "…";

/** `pattern` is the reason without what is particular to one device. */
export type Cause = Omit<FailureGroup, "devices"> & { pattern: string };

// A cause's id is stored in index terms, so a change here must raise `INDEX_VERSION`.
// Error codes and versions stay: they are what tells one cause from another.
const PARTICULARS = [
  /\b\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?/g,
  /\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b/gi,
  /\b[0-9a-f]{32,}\b/gi,
  /\bS-1-\d+(?:-\d+){2,}/g,
  /(?<=\\Users\\)[^\\]+(?=\\)/gi,
  /\b\d[\d.,]{0,20}(?= ?(?:bytes|[KMG]i?B|seconds)\b)/g,
  /(?<=\battempt )\d+/g,
  /(?<=, but reads back ).*/gs,
];

function patternOf(reason: string, { id, mdm }: DeviceRecord): string {
  const general = PARTICULARS.reduce((text, particular) => text.replace(particular, GAP), reason);
  return [id, mdm?.facts.name ?? ""].reduce(withoutName, general);
}

function withoutName(text: string, name: string): string {
  if (name.length < SHORTEST_NAME || !text.toLowerCase().includes(name.toLowerCase())) return text;

  const literal = name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return text.replace(new RegExp(`(?<![\\w.-])${literal}(?![\\w-]|\\.\\w)`, "gi"), GAP);
}

const isTrouble = (item: Item): item is Item & Pick<Cause, "state"> =>
  item.state === "failed" || item.state === "conflict";

/** Why a device counts as failed or in conflict: one cause for each such item. */
export function causesOf(record: DeviceRecord): Cause[] {
  if (record.mdm?.enrollment.ended) return [];

  return record.items
    .filter(isTrouble)
    .slice(0, MAX_CAUSES_PER_DEVICE)
    .map(({ kind, key, state, profiles, reason: whole = "no reason was given" }) => {
      const reason = whole.slice(0, MAX_REASON_LENGTH);
      const pattern = patternOf(reason, record);
      return { id: digest([kind, key, state, pattern]), kind, key, state, reason, pattern, profiles };
    });
}

/** One for each id. It keeps the devices' own words for as long as they all agree. */
export function mergeCauses(causes: Cause[]): Cause[] {
  const merged = new Map<string, Cause>();
  for (const cause of causes) {
    const known = merged.get(cause.id) ?? cause;
    merged.set(cause.id, {
      ...known,
      reason: known.reason === cause.reason ? known.reason : known.pattern,
      profiles: [...new Set([...known.profiles, ...cause.profiles])].sort().slice(0, MAX_PROFILES),
    });
  }
  return [...merged.values()];
}

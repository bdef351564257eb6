import { type Admission, type DeviceRecord, type Item, type Standing, sameJson } from "@muster/model";

const MAX_CHANGED = 100;

/** Gives an admission the items that planning it has changed. */
export function noteChanges(admission: Admission, before: DeviceRecord, after: Item[]): Admission {
  // What an earlier revision changed and has not got in order is handed on with this one.
  const earlier = before.plan.admissions?.find(({ profile }) => profile === admission.profile)?.changed ?? [];
  const isOpen = ({ want, state }: Item) =>
    earlier.includes(want) && (state === "failed" || state === "pending");
  const known = new Set(before.items.filter((item) => !isOpen(item)).map(({ want }) => want));
  const fresh = after.filter(({ want }) => !known.has(want));

  // The profile's own items are found by its name, so they are the ones to leave off a full list.
  const isOwn = ({ profiles }: Item) => profiles.includes(admission.profile);
  const ordered = [...fresh.filter((item) => !isOwn(item)), ...fresh.filter(isOwn)];
  const changed = ordered.slice(0, MAX_CHANGED).map(({ want }) => want);
  return { ...admission, changed, idle: admission.idle ?? isOverridden(admission, before, after) };
}

function isOverridden({ profile }: Admission, { plan, items }: DeviceRecord, after: Item[]): boolean {
  const asked = (list: Item[]) => list.map(({ want, profiles }) => `${want} ${profiles}`).sort();
  return plan.profiles.some(({ name }) => name !== profile) && sameJson(asked(items), asked(after));
}

export function standingOf(record: DeviceRecord, { profile, at, changed = [], idle }: Admission): Standing {
  const wants = new Set(changed);
  const items = record.items.filter(({ profiles, want }) => profiles.includes(profile) || wants.has(want));
  if (items.some((item) => hasFailed(record, item))) return "failed";

  const busy = items.some(({ state }) => state === "pending" || state === "waiting");
  if (busy || record.work.plan !== undefined) return isHeardSince(record, at) ? "pending" : "offline";
  if (idle) return "notApplicable";

  // Items that were in order before say nothing about the change.
  const listed = wants.size > 0 && wants.size < MAX_CHANGED;
  const telling = listed ? items.filter(({ want }) => wants.has(want)) : items;
  const applies = telling.length === 0 || telling.some(({ state }) => state !== "notApplicable");
  return applies ? "compliant" : "notApplicable";
}

/** A twin device is connected now, or an MDM device has checked in since then. */
export function isHeardSince({ twin, mdm }: DeviceRecord, since: number): boolean {
  return mdm ? Date.parse(mdm.facts.lastCheckIn ?? "") >= since : twin.connection.connected;
}

/** A failed attempt counts while the item is still being retried. */
function hasFailed({ apps, collectors, mdm }: DeviceRecord, { state, key, want }: Item): boolean {
  if (state !== "pending") return state === "failed" || state === "conflict";

  if (!mdm) {
    // Drift leaves a `lastFailure` too, but starts the attempts anew.
    return [...apps.tracks, ...(collectors?.tracks ?? [])].some(
      (track) =>
        track.want === want &&
        track.lastFailure !== undefined &&
        track.attempts > (["backoff", "due"].includes(track.phase.name) ? 0 : 1),
    );
  }

  return [
    mdm.settings?.tracks[want],
    mdm.apps?.tracks.find((track) => track.want === want),
    mdm.tracing?.tracks.find((track) => track.want === want),
    mdm.wdac?.tracks.find(({ policyId }) => policyId === key),
    mdm.declared?.tracks.find(({ id }) => id === key),
  ].some((track) => (track?.failures ?? 0) > 0);
}

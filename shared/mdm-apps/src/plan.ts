import { sameFamily } from "@muster/apps";
import type { MdmAppTrack } from "@muster/model";
import { type Draft, start } from "./draft.ts";
import type { AppGoal } from "./goals.ts";

/** An app that is no longer named stays as it is on the device, so its track simply goes. */
export function planTracks(draft: Draft, goals: AppGoal[]): void {
  const known = new Map(draft.tracks.map((track) => [track.key, track]));

  draft.tracks = goals.map((goal) => {
    const track = known.get(goal.key);
    if (track?.want !== goal.want) return newTrack(draft, goal);

    track.profiles = goal.profiles;
    if ((track.restsUntil ?? track.dueAt ?? Infinity) <= draft.now) start(draft, track);
    return track;
  });
}

function newTrack(draft: Draft, goal: AppGoal): MdmAppTrack {
  const { entry } = goal;
  const observed = draft.tracks.find(({ key }) => sameFamily(key, goal.key))?.observed;
  const track: MdmAppTrack = { ...goal, state: "pending", observed, failures: 0, attempts: 0, tried: [] };
  if (entry.aim === "hold") return { ...track, state: entry.state, reason: entry.reason };

  start(draft, track);
  return track;
}

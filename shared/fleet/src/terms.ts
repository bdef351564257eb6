import {
  type Admission,
  type Channel,
  type DeviceState,
  digest,
  isJsonObject,
  type Json,
  type Standing,
  type Status,
} from "@muster/model";

// Index terms are stored, so their spelling is part of the format.
export const Term = {
  /** Every device that has not been deleted. */
  live: "live",
  state: (state: DeviceState | Status["state"]) => `state:${state}`,
  channel: (channel: Channel) => `channel:${channel}`,
  device: (id: string) => `device:${id}`,
  hardware: (hwDevId: string) => `hardware:${digest(hwDevId)}`,
  /** Enrolled devices whose newest certificate is from this authority. */
  authority: (id: string) => `authority:${id}`,
  profile: (name: string) => `profile:${name}`,
  profileState: (name: string, state: DeviceState) => `profile:${name}:${state}`,
  standing: ({ profile, revision, stage }: Omit<Admission, "at">, standing: Standing) =>
    `rollout:${profile}:${revision}:${stage}:${standing}`,
  /** Devices whose standing in a rollout of this profile is `failed`. */
  failedIn: (profile: string) => `failedIn:${profile}`,
  /** Devices with an item that has failed or is in conflict. */
  troubled: "troubled",
  cause: (id: string) => `cause:${id}`,
  /** Three characters of a device's id or name, in lower case. It is short because a device has many. */
  gram: (characters: string) => `~${characters}`,
  tag(path: string, value: string) {
    const pair = JSON.stringify([path, value]);
    return `tag:${pair.length > 200 ? digest(pair) : pair}`;
  },
};

/** A term for each value in the tags. Nested tags are joined with dots, and a list counts for each member. */
export function tagTerms(tags: Json | undefined, path = ""): string[] {
  if (tags === undefined || tags === null) return [];
  if (Array.isArray(tags)) return [...new Set(tags.flatMap((member) => tagTerms(member, path)))];
  if (!isJsonObject(tags)) return [Term.tag(path, String(tags))];

  return Object.entries(tags).flatMap(([key, value]) => tagTerms(value, path ? `${path}.${key}` : key));
}

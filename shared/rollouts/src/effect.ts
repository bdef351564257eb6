import { type Channel, digest, type Profile } from "@muster/model";

/** Equal for two revisions that differ in nothing but what a device's items show. */
export function effectBesideItems({
  inventory,
  dmApp,
  collectorQuery,
  dmClient,
}: Profile): string | undefined {
  const asked = [inventory, dmApp, collectorQuery, dmClient];
  return asked.some((value) => value !== undefined) ? digest(asked) : undefined;
}

/** Equal for two revisions that ask the same of a channel's devices. Undefined for one that asks nothing. */
export function effectOn(channel: Channel, profile: Profile): string | undefined {
  const { name: _name, target: _target, rollout: _rollout, priority, ...all } = profile;
  const {
    dmClient: _dmClient,
    settings: _settings,
    declared: _declared,
    applicationControl: _wdac,
    ...twin
  } = all;

  const asked = Object.entries(channel === "twin" ? twin : all).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : value !== undefined,
  );
  return asked.length > 0 ? digest([priority, Object.fromEntries(asked)]) : undefined;
}

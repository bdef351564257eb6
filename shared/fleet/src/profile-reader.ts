import { resolveApps, type Wishes } from "@muster/apps";
import { prepareChecks } from "@muster/ddf";
import { type DmClientWishes, resolveDmClient } from "@muster/dmclient";
import type { DeviceRecord, Profile } from "@muster/model";
import type { Store } from "@muster/ports";
import { twinNodes } from "@muster/settings";
import { type CollectorWishes, resolveCollectors } from "@muster/tracing";
import { catalogReader } from "./catalog.ts";
import { revisions } from "./collections.ts";
import { memo } from "./memo.ts";
import type { PolicyWishes } from "./policy-domains.ts";

export interface ProfileReader {
  profile(hash: string): Promise<Profile>;
  /** What a device's profiles ask for together. Devices with the same profiles share the result. */
  wishes(profiles: { hash: string }[]): Promise<Wishes>;
  collectors(profiles: { hash: string }[]): Promise<CollectorWishes>;
  dmClient(profiles: { hash: string }[]): Promise<DmClientWishes>;
  /** For the policy domains. `profiles` are by default the device's own. */
  policies(record: DeviceRecord, profiles?: { hash: string }[]): Promise<PolicyWishes>;
}

/** Revisions never change, so they are read once. `unstored` finds those of a dry run. */
export function profileReader(
  store: Store,
  unstored: (hash: string) => Promise<Profile | undefined> = async () => undefined,
  recheckMs?: number,
): ProfileReader {
  const profiles = memo<Profile>(4096);
  const wishes = memo<Wishes>(1024);
  const collectors = memo<CollectorWishes>(1024);
  const dmClient = memo<DmClientWishes>(1024);
  const policies = memo<PolicyWishes>(256);
  const catalogs = catalogReader(store);

  const profile = (hash: string) =>
    profiles(hash, async () => {
      const found = (await unstored(hash)) ?? (await store.get(revisions, hash))?.value;
      if (!found) throw new Error(`profile revision ${hash} is not in the store`);
      return found;
    });

  return {
    profile,
    wishes(refs) {
      const hashes = refs.map(({ hash }) => hash);
      return wishes(hashes.join(), async () => resolveApps(await Promise.all(hashes.map(profile))));
    },
    collectors(refs) {
      const hashes = refs.map(({ hash }) => hash);
      return collectors(hashes.join(), async () => resolveCollectors(await Promise.all(hashes.map(profile))));
    },
    dmClient(refs) {
      const hashes = refs.map(({ hash }) => hash);
      return dmClient(hashes.join(), async () => resolveDmClient(await Promise.all(hashes.map(profile))));
    },
    async policies({ twin, mdm, plan }, refs = plan.profiles) {
      const hashes = refs.map(({ hash }) => hash);
      const all = await Promise.all(hashes.map(profile));

      const hasSettings = mdm && (mdm.settings || twin.settings || all.some(({ settings }) => settings));
      const catalog = hasSettings ? await catalogs.current() : undefined;
      await prepareChecks(twinNodes(twin.settings), catalog);

      const context = { catalog, recheckMs };
      return policies([catalog?.id, ...hashes].join(), async () => ({ profiles: all, context }));
    },
  };
}

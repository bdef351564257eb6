import {
  COLLECTORS_SECTION,
  type CollectorsLedger,
  isJsonObject,
  type Json,
  type JsonObject,
  type OwnedCollector,
  sameJson,
  setKey,
  type TwinMirror,
} from "@muster/model";
import { replacing, twinSize } from "@muster/twin";
import { inTwin, withKeys } from "./ownership.ts";

/** One key of the section to write. Null deletes it. */
export interface KeyWrite {
  key: string;
  value: Json;
  owned: boolean;
}

/** One twin write. With no keys, it only moves the etag past an earlier, unsettled write. */
export interface CollectorsWrite {
  keys: KeyWrite[];
  /** The collectors for which this write is an attempt. */
  attempts: string[];
}

export function collectorsPatch({ keys }: CollectorsWrite, twin: TwinMirror): JsonObject | undefined {
  if (keys.length === 0) return undefined;

  const section: JsonObject = {};
  for (const { key, value } of keys)
    setKey(section, key, isJsonObject(value) ? replacing(inTwin(twin, key), value) : value);
  return { windows: { [COLLECTORS_SECTION]: section } };
}

/** The size of the desired properties once they have a section for collectors. Exact while the etag is known. */
export function desiredSize({ rest, apps, storage, tracing }: TwinMirror): number {
  const windows: JsonObject = {};
  if (apps !== undefined) windows.apps = apps;
  if (storage) windows.externalStorage = {};
  if (tracing?.desired === undefined) windows[COLLECTORS_SECTION] = {};
  return rest.size + twinSize({ windows }) + (storage?.kind === "set" ? storage.size : 0);
}

export function growthOf({ key, value }: KeyWrite, twin: TwinMirror): number {
  const sizeOf = (member: Json | undefined) =>
    (member ?? null) === null ? 0 : Buffer.byteLength(key) + twinSize(member);
  return sizeOf(value) - sizeOf(inTwin(twin, key));
}

const claimsOf = ({ keys }: CollectorsWrite): OwnedCollector[] =>
  keys.flatMap(({ key, value, owned }) => (owned && value !== null ? [{ key, value }] : []));

/** The ledger to store before the write. An earlier write on the same etag could still land, so its claims stay. */
export function claimCollectors(
  ledger: CollectorsLedger,
  write: CollectorsWrite,
  etag: string,
): CollectorsLedger {
  const claims = claimsOf(write);
  const earlier = (ledger.intent?.keys ?? []).filter((old) => !claims.some((claim) => sameJson(claim, old)));
  return { ...ledger, intent: { etag, keys: [...earlier, ...claims] } };
}

/** The ledger once the hub has taken the write. */
export function wroteCollectors(
  ledger: CollectorsLedger,
  write: CollectorsWrite,
  now: number,
): CollectorsLedger {
  const deleted = write.keys.filter(({ value }) => value === null).map(({ key }) => key);

  return {
    ...ledger,
    owned: withKeys(ledger.owned, claimsOf(write)).filter(({ key }) => !deleted.includes(key)),
    intent: undefined,
    tracks: ledger.tracks.map((track) =>
      track.phase.name === "due" && write.attempts.includes(track.name)
        ? { ...track, attempts: track.attempts + 1, phase: { name: "sent", at: now } }
        : track,
    ),
  };
}

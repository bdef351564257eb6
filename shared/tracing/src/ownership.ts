import {
  at,
  CollectorSettings,
  type CollectorsLedger,
  type DeviceRecord,
  type Json,
  type OwnedCollector,
  sameJson,
  type TwinMirror,
} from "@muster/model";
import { providersIn, QUERY } from "./entry.ts";

export type TracingDevice = Pick<DeviceRecord, "channel" | "twin" | "collectors" | "jobs">;

export type Ownership = Pick<CollectorsLedger, "owned" | "intent">;

/** The level that a client has when nobody has set one. */
export const NEUTRAL_QUERY = "minimal";

const WrittenSettings = CollectorSettings.omit({ providers: true }).strip();

export const inTwin = (twin: TwinMirror, key: string): Json | undefined => at(twin.tracing?.desired, key);

export const isIntact = ({ key, value }: OwnedCollector, twin: TwinMirror): boolean =>
  sameJson(inTwin(twin, key), value);

/** The value makes the client stop acting on the key. Deleting the key would not: the client ignores null. */
export function isNeutral({ key, value }: OwnedCollector): boolean {
  if (key === QUERY) return value === NEUTRAL_QUERY;

  const settings = at(value, "applyProperties");
  return !at(settings, "started") && !providersIn(settings).some((each) => at(each.value, "enabled"));
}

/** What stops a collector that Muster wrote. The trace's file still goes where it was to go. */
export function stoppedSettings({ value }: OwnedCollector): CollectorSettings {
  const kept = WrittenSettings.parse(at(value, "applyProperties"));
  return { ...kept, started: false, providers: [] };
}

export function withKeys(owned: OwnedCollector[], written: OwnedCollector[]): OwnedCollector[] {
  return [...owned.filter(({ key }) => !written.some((other) => other.key === key)), ...written];
}

/**
 * Settles a write whose outcome was never recorded. While the twin has the etag that the write was
 * conditional on, it may still land. After that, its keys are Muster's if they hold what it carried.
 */
export function settleOwnership({ collectors, twin }: TracingDevice): Ownership {
  const { owned = [], intent } = collectors ?? {};
  if (!intent || intent.etag === twin.etag) return { owned, intent };

  const landed = intent.keys.filter((claim) => isIntact(claim, twin));
  return { owned: withKeys(owned, landed), intent: undefined };
}

export function writtenAt(twin: TwinMirror, key: string): number {
  return twin.tracing?.writes?.find((write) => write.key === key)?.version ?? twin.version;
}

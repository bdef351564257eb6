import type { DeviceRecord, TwinMirror } from "@muster/model";
import { type CollectorWishes, collectorGoals, holdState, observedCollector } from "@muster/tracing";
import { type CollectorPlace, sameName } from "./file-names.ts";

export interface KnownCollector extends CollectorPlace {
  /** It runs, or is meant to. */
  running: boolean;
  /** A profile configures it, so Muster may stop it. */
  managed: boolean;
}

/** What a job's steps know of the device. */
export interface Scene {
  now: number;
  connection: TwinMirror["connection"];
  /** Those that a profile or the twin names. */
  collectors: KnownCollector[];
  /** Also one that nobody names, by its report or with the client's defaults. */
  collector(name: string): KnownCollector;
  holdState(name: string): ReturnType<typeof holdState>;
}

export function sceneOf(record: DeviceRecord, wishes: CollectorWishes, now: number): Scene {
  // Without the jobs, whose holds would hide what the profiles say.
  const goals = collectorGoals({ ...record, jobs: [] }, wishes);

  function collector(given: string): KnownCollector {
    const goal = goals.find(({ name }) => name === given) ?? goals.find(({ name }) => sameName(name, given));
    const name = goal?.name ?? given;
    const wanted = goal?.aim === "apply" ? goal.settings : undefined;
    const observed = observedCollector(record, name);
    const settings = wanted ?? observed;
    return {
      name,
      folder: settings?.logFileFolder || name,
      fileName: settings?.logFileName || undefined,
      running: wanted?.started === true || observed?.started === true,
      managed: wanted !== undefined && goal?.source === "profile",
    };
  }

  return {
    now,
    connection: record.twin.connection,
    collectors: goals.map(({ name }) => collector(name)),
    collector,
    holdState: (name) => holdState(record, name),
  };
}

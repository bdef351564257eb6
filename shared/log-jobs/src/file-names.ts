import { CAPTURE_COLLECTOR, type Json, LogPathPart } from "@muster/model";
import type { DeviceFile } from "./methods.ts";

/** Where a collector writes. Both names may be somebody else's text, and are not checked yet. */
export interface CollectorPlace {
  name: string;
  folder: string;
  /** Unset when each stop writes a new file, named after the collector and the time. */
  fileName: string | undefined;
}

const STAMPED = /^(.+)_(\d{4}(?:_\d{1,2}){5})\.etl$/i;

/** The DM client joins names to a path unchecked, so no other name is ever sent to it. */
export const isSafe = (name: Json): name is string => LogPathPart.safeParse(name).success;

/** As Windows compares them. */
export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

export const pathOf = ({ folder, fileName }: DeviceFile): string => `${folder}\\${fileName}`;

export const isStamped = (fileName: string): boolean => STAMPED.test(fileName);

/** The collector that wrote a file, as far as names tell. Several may share a folder. */
export function writerOf({ folder, fileName }: DeviceFile, places: CollectorPlace[]): string | undefined {
  const here = places.filter((place) => sameName(place.folder, folder));
  const naming = here.find((place) => place.fileName !== undefined && sameName(place.fileName, fileName));
  const writer = naming?.name ?? STAMPED.exec(fileName)?.[1];
  if (writer !== undefined || !/\.etl$/i.test(fileName)) return writer;

  // Any other trace counts only in a folder that is named after its collector.
  return [...here.map(({ name }) => name), CAPTURE_COLLECTOR].find((name) => sameName(name, folder));
}

/** A collector's files among a folder's: the one it overwrites, then newest first, then those without a time. */
export function filesOf(
  collector: CollectorPlace,
  folder: string,
  names: string[],
  places: CollectorPlace[],
): string[] {
  const isOwn = (fileName: string) =>
    sameName(writerOf({ folder, fileName }, [collector, ...places]) ?? "", collector.name);
  const rank = (fileName: string) =>
    sameName(fileName, collector.fileName ?? "") ? Number.MAX_SAFE_INTEGER : timeOf(fileName);

  return names.filter(isOwn).sort((a, b) => rank(b) - rank(a) || (a < b ? 1 : -1));
}

function timeOf(fileName: string): number {
  const parts = STAMPED.exec(fileName)?.[2]?.split("_") ?? [];
  return parts.reduce((time, part) => time * 100 + Number(part), 0);
}

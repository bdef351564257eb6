import { at, isJsonObject, type Json, type JsonObject, type KeyWrites } from "@muster/model";

/** A patch's part for one section of `windows`. Deleting or replacing `windows` deletes every section. */
export function sectionPatch(patch: JsonObject | undefined, name: string): Json | undefined {
  const windows = at(patch, "windows");
  return windows === undefined || isJsonObject(windows) ? at(windows, name) : null;
}

export function keyWrites(
  before: KeyWrites,
  value: Json | undefined,
  version: number,
  written: (key: string) => boolean,
): KeyWrites {
  return Object.keys(isJsonObject(value) ? value : {}).map((key) => {
    const earlier = written(key) ? undefined : before.find((write) => write.key === key);
    return earlier ?? { key, version };
  });
}

/** For a write whose twin came after a later one, which did not show the keys rewritten with the same value. */
export function raised(writes: KeyWrites, section: Json | undefined, version: number): KeyWrites {
  return writes.map((write) =>
    at(section, write.key) === undefined ? write : { ...write, version: Math.max(write.version, version) },
  );
}

import { at, isJsonObject, type JsonObject, setKey } from "@muster/model";
import type { TagValue } from "./commands/values.ts";
import { UsageError } from "./output.ts";

/** The merge patch that makes these changes to `present`. */
export function tagPatch(changes: TagValue[], present: JsonObject = {}): JsonObject {
  for (const [index, { path }] of changes.entries()) {
    const outer = changes.find((other, i) => i !== index && other.path.every((key, n) => key === path[n]));
    if (outer) throw new UsageError(`the tag ${outer.path.join(".")} is given more than once`);
  }

  const patch: JsonObject = {};
  for (const { path, value } of changes) {
    // Removing a.b where `a` is text would replace that text with an empty object.
    if (value === "" && at(present, ...path) === undefined) continue;
    setPath(patch, path, value === "" ? null : value);
  }
  return patch;
}

function setPath(target: JsonObject, [key, ...rest]: string[], value: string | null): void {
  if (key === undefined) return;
  const existing = at(target, key);
  const inner = isJsonObject(existing) ? existing : {};
  setPath(inner, rest, value);
  setKey(target, key, rest.length > 0 ? inner : value);
}

/** As the API's `tag` parameter takes them. */
export const tagFilters = (tags: TagValue[] = []): string[] =>
  tags.map(({ path, value }) => `${path.join(".")}=${value}`);

/** Each tag as `path=value`. */
export function tagPairs(tags: JsonObject): string[] {
  return Object.entries(tags).flatMap(([key, value]) =>
    isJsonObject(value)
      ? tagPairs(value).map((pair) => `${key}.${pair}`)
      : `${key}=${typeof value === "string" ? value : JSON.stringify(value)}`,
  );
}

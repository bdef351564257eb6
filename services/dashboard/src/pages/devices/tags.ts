import type { Json, JsonObject } from "@muster/model";

/** Tags as the filter takes them: `site.floor=2`. */
export function tagFilters(tags: JsonObject, prefix = ""): string[] {
  const flatten = (name: string, value: Json | undefined): string[] => {
    if (value === null || value === undefined) return [];
    if (typeof value !== "object") return [`${name}=${value}`];
    return Array.isArray(value) ? [`${name}=${JSON.stringify(value)}`] : tagFilters(value, `${name}.`);
  };
  return Object.entries(tags).flatMap(([name, value]) => flatten(prefix + name, value));
}

import { z } from "zod";

/** One setting instance of an export, whichever of Graph's six shapes it has. */
export interface Entry {
  /** In lower case. */
  id: string;
  line: number | undefined;
  kind: "choice" | "simple" | "group";
  collection: boolean;
  /** For a choice, the options without the id before them. */
  values: string[];
  /** The children of each value or group. */
  groups: Entry[][];
}

/** Why an entry does not carry over. */
export class LeftOut extends Error {}

/** The export is damaged, or holds something in place of a value. */
export class Unusable extends LeftOut {}

export const MAX_CHILD_DEPTH = 16;

/** PowerShell writes a list of one as the item itself. */
export function listOf(value: unknown): unknown[] {
  if (value === null || value === undefined || value === "") return [];
  return Array.isArray(value) ? value : [value];
}

const Instance = z.looseObject({ settingDefinitionId: z.string().trim().min(1).max(2048) });
const Value = z.object({
  value: z.union([z.string(), z.number(), z.boolean()]).nullish(),
  valueState: z.string().nullish(),
  children: z.unknown().optional(),
});

const SHAPES = (["choice", "simple", "group"] as const).flatMap((kind) => [
  { kind, collection: false, key: `${kind}SettingValue` },
  { kind, collection: true, key: `${kind}SettingCollectionValue` },
]);

export function idOf(instance: unknown): string | undefined {
  return Instance.safeParse(instance).data?.settingDefinitionId;
}

export function withoutVersion(id: string): string {
  return id.replace(/_v\d+$/, "");
}

/** Throws Unusable. */
export function readEntry(
  instance: unknown,
  line: number | undefined,
  lineOf: (id: string) => number | undefined,
  depth = 0,
): Entry {
  const fields = Instance.safeParse(instance).data;
  if (!fields) throw new Unusable("a settingDefinitionId is missing");
  if (depth > MAX_CHILD_DEPTH)
    throw new Unusable(`its children are nested more than ${MAX_CHILD_DEPTH} deep`);

  const id = fields.settingDefinitionId.toLowerCase();
  const shape = SHAPES.find(({ key }) => fields[key] !== undefined && fields[key] !== null);
  const parts = shape && z.array(Value).safeParse(listOf(fields[shape.key])).data;
  if (!shape || !parts) throw new Unusable(`${id} has no value that can be read`);
  const { kind, collection } = shape;

  const values = (kind === "group" ? [] : parts).map(({ value, valueState }) => {
    if (valueState === "encryptedValueToken") throw new Unusable("Intune keeps its value encrypted");
    if (value === null || value === undefined) throw new Unusable(`${id} has no value`);
    return kind === "choice" ? optionOf(id, String(value).trim().toLowerCase()) : String(value);
  });
  const groups = parts.map(({ children }) =>
    listOf(children).map((inner) => readEntry(inner, lineOf(idOf(inner) ?? ""), lineOf, depth + 1)),
  );
  return { id, line, kind, collection, values, groups };
}

function optionOf(id: string, value: string): string {
  const prefix = [`${id}_`, `${withoutVersion(id)}_`].find((start) => value.startsWith(start));
  if (prefix) return value.slice(prefix.length);
  throw new Unusable(`${value} is not an option of ${id}`);
}

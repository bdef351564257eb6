import { distance } from "fastest-levenshtein";
import { z } from "zod";
import { type Problems, quoted } from "./problems.ts";
import { isEmpty, type MapTree, type Tree } from "./tree.ts";

// Values are checked one at a time, not by parsing a whole profile, so that one fault hides no other.

export function readScalar<T extends z.core.$ZodType>(
  tree: Tree,
  label: string,
  schema: T,
  problems: Problems,
): z.output<T> | undefined {
  if (tree.kind !== "scalar")
    return problems.error(tree.line, `${label} is a ${tree.kind}; it takes one value`);
  if (tree.value === null) return problems.error(tree.line, `${label} has no value`);

  const text = tree.text.trim();
  if (/^[‘’“”„].*[‘’“”]$/.test(text)) {
    return problems.error(tree.line, `${label} is in curly quotes, which count as text; use straight ones`);
  }
  const result = z.safeParse(schema, text);
  if (result.success) return result.data;
  return problems.error(tree.line, `${label} is ${quoted(text)}; ${result.error.issues[0]?.message}`);
}

/** For a key that is the user's own, such as a name. */
export function readKey<T extends z.core.$ZodType>(
  key: string,
  line: number,
  label: string,
  schema: T,
  problems: Problems,
): z.output<T> | undefined {
  return readScalar({ kind: "scalar", line, text: key, value: key }, label, schema, problems);
}

/** A key whose items are all commented out is an empty list. */
export function readList(tree: Tree | undefined, label: string, limit: number, problems: Problems): Tree[] {
  if (!tree || isEmpty(tree)) return [];
  if (tree.kind === "list" && tree.items.length <= limit) return tree.items;

  problems.error(
    tree.line,
    tree.kind === "list"
      ? `${label} has ${tree.items.length} entries; the limit is ${limit}`
      : `${label} must be a list: put it in [ ], or start each entry with "- "`,
  );
  return [];
}

export function nearestKey(key: string, known: readonly string[]): string | undefined {
  const written = key.slice(0, 64).trim().toLowerCase();
  const [best] = known
    .map((name) => ({ name, edits: distance(written, name.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  if (best && best.edits <= Math.max(2, best.name.length * 0.4)) return best.name;
  return known.find((name) => written.length >= 3 && name.toLowerCase().includes(written));
}

/** A map of the file, read by the shape of its schema. Making one reports the keys that are not known. */
export class Fields<Shape extends z.core.$ZodShape> {
  readonly #map: MapTree;
  readonly #shape: Shape;
  readonly #problems: Problems;
  readonly #misspelt = new Set<string>();

  constructor(map: MapTree, shape: Shape, problems: Problems) {
    this.#map = map;
    this.#shape = shape;
    this.#problems = problems;

    const known = Object.keys(shape).filter((key) => !key.startsWith("$"));
    for (const [key, { line }] of map.entries) {
      if (Object.hasOwn(shape, key)) continue;
      const nearest = nearestKey(key, known);
      if (nearest) this.#misspelt.add(nearest);
      const advice = nearest ? `did you mean ${nearest}?` : `allowed: ${known.join(", ")}`;
      problems.error(line, `unknown key ${quoted(key)}; ${advice}`);
    }
  }

  tree(key: keyof Shape & string): Tree | undefined {
    return this.#map.entries.get(key);
  }

  /** The key's line, or the map's when the key is absent. */
  line(key: keyof Shape & string): number {
    return (this.tree(key) ?? this.#map).line;
  }

  /** False for a misspelt key too, which has been reported already. */
  lacks(key: keyof Shape & string): boolean {
    return !this.tree(key) && !this.#misspelt.has(key);
  }

  /** Undefined when the key is absent, or its value is bad and has been reported. */
  value<Key extends keyof Shape & string>(key: Key): z.output<Shape[Key]> | undefined {
    const tree = this.tree(key);
    return tree && readScalar<Shape[Key]>(tree, key, this.#shape[key], this.#problems);
  }
}

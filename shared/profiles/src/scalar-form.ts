import { z } from "zod";

// The reader hands each scalar to its schema as trimmed text, since YAML's own typing would turn 007 into 7.
// The JSON Schema says what an editor will see instead.

export const anyScalar = { type: ["string", "number", "boolean"] };

export function fromText<T extends z.ZodType>(convert: (text: string) => unknown, schema: T) {
  return z.preprocess((value) => (typeof value === "string" ? convert(value) : value), schema);
}

export function word<const T extends string>(words: readonly T[]) {
  return fromText((text) => text.toLowerCase(), z.enum(words, `allowed: ${words.join(", ")}`));
}

export const Flag = fromText(
  (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === "true" : text),
  z.boolean("allowed: true, false"),
);

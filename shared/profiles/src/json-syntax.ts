import { causeOf, InputError } from "./problems.ts";

/** YAML's parser reads JSON too, but would give a meaning to much that JSON forbids. */
export function checkJsonSyntax(text: string): void {
  const cause = faultOf(text);
  if (!cause) return;

  const offset = offsetOf(cause, text);
  const line = text.slice(0, offset).split("\n").length;
  throw new InputError(`not valid JSON: ${explain(cause, text, offset)}`, line);
}

function faultOf(text: string): string | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    return causeOf(error);
  }
}

function offsetOf(cause: string, text: string): number {
  const end = text.trimEnd().length;
  if (cause.startsWith("Unexpected end")) return end;
  if (!cause.startsWith("Unexpected token"))
    return Math.min(end, Number(/position (\d+)/.exec(cause)?.[1] ?? 0));

  // This message has no position, so look for the shortest start of the text that gives it.
  let [good, bad] = [0, text.length];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    if (faultOf(text.slice(0, middle))?.startsWith("Unexpected token")) bad = middle;
    else good = middle;
  }
  return good;
}

function explain(cause: string, text: string, offset: number): string {
  const [before, rest] = [text.slice(0, offset).trimEnd(), text.slice(offset)];
  if (rest.trim() === "") return "the text ends too soon";
  if (cause.includes("escape")) return "a backslash in a string is written twice";
  if (rest.startsWith("```")) return "remove the ``` lines";
  if (/^\/[/*]/.test(rest)) return "comments are not allowed";
  if (/^[\]}]/.test(rest) && before.endsWith(",")) return `remove the comma before this ${rest[0]}`;
  return cause.replace(/( in JSON)? at position .*|, (\.\.\.)?".*/s, "");
}

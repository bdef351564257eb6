import {
  Composer,
  type CST,
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type ParsedNode,
  Parser,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import { FileLimits } from "./limits.ts";
import { InputError, type Problems, quoted } from "./problems.ts";

/** A YAML or JSON value with its line. A value in a map has the line of its key. */
export type Tree = ScalarTree | ListTree | MapTree;
/** `text` is as written, less quotes and escapes; `value` is what YAML makes of it. */
export type ScalarTree = {
  kind: "scalar";
  line: number;
  text: string;
  value: string | number | boolean | null;
};
export type ListTree = { kind: "list"; line: number; items: Tree[] };
export type MapTree = { kind: "map"; line: number; entries: Map<string, Tree> };

export function isEmpty(tree: Tree): boolean {
  return tree.kind === "scalar" && tree.value === null;
}

export function child(tree: Tree | undefined, key: string | number): Tree | undefined {
  if (tree?.kind === "map") return tree.entries.get(String(key));
  return tree?.kind === "list" && typeof key === "number" ? tree.items[key] : undefined;
}

/** The line of the deepest part of the path that is written. */
export function lineOf(tree: Tree, path: readonly (string | number)[]): number {
  const [key, ...rest] = path;
  const next = key === undefined ? undefined : child(tree, key);
  return next ? lineOf(next, rest) : tree.line;
}

/** One tree for each document that is neither empty nor malformed. Throws InputError past a limit. */
export function parseTrees(text: string, problems: Problems): Tree[] {
  const lines = new LineCounter();
  const lineAt = (offset: number) => lines.linePos(Math.min(offset, text.length - 1)).line;
  const builder = new TreeBuilder(lineAt, problems);
  const trees: Tree[] = [];

  for (const document of compose(text, lines)) {
    const faults = [...document.errors, ...document.warnings.filter((w) => w.code === "TAG_RESOLVE_FAILED")];
    // One slip often raises several errors, of which the first says most.
    const seen = new Set<number>();
    for (const fault of faults) {
      const line = lineAt(fault.pos[0]);
      if (seen.has(line)) continue;
      seen.add(line);
      const near = text.slice(lines.lineStarts[line - 1], lines.lineStarts[line + 1]);
      problems.error(line, `not valid YAML: ${explain(fault, near)}`);
    }

    const tree = faults.length === 0 ? builder.document(document.contents) : undefined;
    if (tree && !isEmpty(tree)) trees.push(tree);
  }
  return trees;
}

function compose(text: string, lines: LineCounter): Document.Parsed[] {
  // The library makes an Error for each fault, and a file of junk would spend seconds on their stacks.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    // Its own check for duplicate keys takes quadratic time.
    return [...new Composer({ uniqueKeys: false }).compose(tokensOf(text, lines))];
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Slips that the parser reports only by their consequences, on their own line or the one before. */
const SLIPS: [RegExp, string][] = [
  [/^ *\t/m, "indent with spaces, not tabs"],
  [/\u00a0/, "replace the no-break space with an ordinary one"],
  [/: \? *([,}#]|$)/m, 'write "?" in quotes'],
  [/^```/m, "remove the ``` lines"],
];

function explain(fault: YAMLError, near: string): string {
  const message = fault.message.slice(0, 200);
  if (fault.code === "BAD_DQ_ESCAPE") return `${message}; write a path with backslashes in single quotes`;
  if (fault.code === "TAG_RESOLVE_FAILED") return `${message}; put text that starts with ! in quotes`;

  const advice = SLIPS.find(([slip]) => slip.test(near))?.[1];
  return advice ? `${message}; ${advice}` : message;
}

// Spaces, line ends and punctuation are lexemes too.
const LEXEMES_PER_VALUE = 10;
const tooDeep = (line: number) => new InputError(`nested deeper than ${FileLimits.depth} levels`, line);
const tooMany = (line: number) =>
  new InputError(`the file holds more than ${FileLimits.values} values, counting what aliases repeat`, line);

/** Stops at the limits while parsing, before the library recurses into what it has read. */
function* tokensOf(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let lexemes = 0;

  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document and the scalar in hand.
    if (parser.stack.length > FileLimits.depth + 2) throw tooDeep(lines.lineStarts.length);
    if (++lexemes > FileLimits.values * LEXEMES_PER_VALUE) throw tooMany(lines.lineStarts.length);
  }
  yield* parser.end();
}

/** Windows prints a GUID in braces, which YAML takes for a map when it is pasted in as a key. */
function bracedGuid(key: Tree): Tree {
  const [only, ...more] = key.kind === "map" ? key.entries : [];
  if (!only || more.length > 0 || !isEmpty(only[1]) || !/^[\da-f]{8}-[\w-]+$/i.test(only[0])) return key;

  const text = `{${only[0]}}`;
  return { kind: "scalar", line: key.line, text, value: text };
}

class TreeBuilder {
  readonly #lineAt: (offset: number) => number;
  readonly #problems: Problems;
  readonly #anchors = new Map<string, Tree>();
  #aliases = 0;
  #values = 0;

  constructor(lineAt: (offset: number) => number, problems: Problems) {
    this.#lineAt = lineAt;
    this.#problems = problems;
  }

  document(contents: ParsedNode | null): Tree {
    this.#anchors.clear();
    return this.#build(contents, 0, 1);
  }

  #build(node: ParsedNode | null, depth: number, parentLine: number): Tree {
    // In a list, [key: value] is a map that has no range.
    const line = node?.range ? this.#lineAt(node.range[0]) : parentLine;
    if (isAlias(node)) return this.#alias(node.source, depth, line);
    this.#count(depth, line);

    let tree: Tree = { kind: "scalar", line, text: "", value: null };
    if (isMap(node)) {
      tree = { kind: "map", line, entries: this.#entries(node, depth + 1, line) };
    } else if (isSeq(node)) {
      tree = { kind: "list", line, items: node.items.map((item) => this.#build(item, depth + 1, line)) };
    } else if (isScalar(node)) {
      const { value, source: text } = node;
      const typed = value === null || typeof value === "number" || typeof value === "boolean";
      tree = { kind: "scalar", line, text, value: typed ? value : text };
    }
    if (node?.anchor) this.#anchors.set(node.anchor, tree);
    return tree;
  }

  #entries(node: YAMLMap.Parsed, depth: number, line: number): Map<string, Tree> {
    const entries = new Map<string, Tree>();
    const merged: Tree[] = [];

    for (const pair of node.items) {
      const key = bracedGuid(this.#build(pair.key, depth, line));
      if (key.kind !== "scalar" || (key.value === null && key.text === "")) {
        throw new InputError("a key is missing or is not text; write a lone ? or {{ in quotes", key.line);
      }
      const value = { ...this.#build(pair.value, depth, key.line), line: key.line };
      const earlier = entries.get(key.text);

      if (key.text === "<<" && isScalar(pair.key) && pair.key.type === "PLAIN") {
        merged.push(value);
      } else if (earlier) {
        this.#problems.error(key.line, `the key ${quoted(key.text)} is already on line ${earlier.line}`);
      } else {
        entries.set(key.text, value);
      }
    }

    for (const source of merged.flatMap((tree) => (tree.kind === "list" ? tree.items : [tree]))) {
      if (source.kind !== "map") throw new InputError("<< takes a map or a list of maps", source.line);
      for (const [key, value] of source.entries) if (!entries.has(key)) entries.set(key, value);
    }
    return entries;
  }

  /** An anchor is known only once its value is complete, so no tree can hold itself. */
  #alias(name: string, depth: number, line: number): Tree {
    if (++this.#aliases > FileLimits.aliases) {
      throw new InputError(`the file has more than ${FileLimits.aliases} aliases`, line);
    }
    const tree = this.#anchors.get(name);
    if (!tree) {
      throw new InputError(
        `${quoted(`*${name}`)} names no earlier anchor; if it is text, put it in quotes`,
        line,
      );
    }

    const visit = (part: Tree, level: number): void => {
      this.#count(level, line);
      if (part.kind === "scalar") return;
      for (const inner of part.kind === "map" ? part.entries.values() : part.items) visit(inner, level + 1);
    };
    visit(tree, depth);
    return { ...tree, line };
  }

  #count(depth: number, line: number): void {
    if (depth > FileLimits.depth) throw tooDeep(line);
    if (++this.#values > FileLimits.values) throw tooMany(line);
  }
}

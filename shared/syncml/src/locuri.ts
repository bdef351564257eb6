import { isXmlText } from "@muster/xml";
import { SyncMlError } from "./error.ts";
import { limits } from "./limits.ts";

export type Scope = "device" | "user";

// Windows' own URIs keep `~` (ADMX areas), braces (GUIDs), `!`, `@` and `=` as they are.
const toEncode = /[^A-Za-z0-9\-._~!*'(){}@=,+$]+/gu;

/** One node's name as it stands in a LocURI, or in the list of an interior node's children. */
export function encodeSegment(name: string): string {
  if (/\p{Surrogate}/u.test(name)) throw new SyncMlError("a node name holds half of a surrogate pair");
  return name.replace(toEncode, encodeURIComponent);
}

/** A `%` that starts no UTF-8 escape is kept as it is, since people write such names by hand. */
export function decodeSegment(segment: string): string {
  if (!segment.includes("%")) return segment;

  return segment.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}

function nameProblem(name: string): string | undefined {
  if (name === "") return "a node name is empty";
  if (name === "*") return "a node name cannot be only *";
  if (name === "." || name === "..") return `a node name cannot be only ${name}`;
  return undefined;
}

/** Appends node names, which may hold any text, to a LocURI: `locUri("./Vendor/MSFT/X", "a/b")`. */
export function locUri(base: string, ...names: string[]): string {
  const uri = [base, ...names.map(encodeSegment)].join("/");
  const problem = locUriProblem(uri);
  if (problem) throw new SyncMlError(`${uri}: ${problem}`);
  return uri;
}

function partsOf(uri: string): { segments: string[]; query: string | undefined } {
  const mark = uri.indexOf("?");
  const segments = (mark < 0 ? uri : uri.slice(0, mark)).split("/");
  if (segments[0] === ".") segments.shift();
  return { segments, query: mark < 0 ? undefined : uri.slice(mark + 1) };
}

/** The decoded node names from the root down, and the query without its `?`. */
export function splitLocUri(uri: string): { names: string[]; query?: string } {
  const { segments, query } = partsOf(uri);
  const names = segments.map(decodeSegment);
  return query === undefined ? { names } : { names, query };
}

/** Why a LocURI may not be sent, or `undefined` when it may. Only a Get takes a `query`. */
export function locUriProblem(uri: string, allow: { query?: boolean } = {}): string | undefined {
  if (uri === "") return "the LocURI is empty";
  if (uri.length > limits.maxAddress) return `a LocURI is at most ${limits.maxAddress} characters long`;
  if (uri.startsWith("/")) return "a LocURI cannot start with /; start it with ./";
  if (uri !== uri.trim()) return "a LocURI cannot start or end with white space";
  if (/\p{Cc}/u.test(uri) || !isXmlText(uri)) return "a LocURI cannot hold control characters";

  const { names, query } = splitLocUri(uri);
  if (query !== undefined) {
    if (!allow.query) return "only a Get takes a query; write a ? in a node name as %3F";
    if (!/^(list|prop)=[a-z][\w+-]*$/i.test(query)) return "a query is ?list=NAME or ?prop=NAME";
  }
  return names.map(nameProblem).find((problem) => problem !== undefined);
}

export function scopeOf(uri: string): Scope {
  return splitLocUri(uri).names[0]?.toLowerCase() === "user" ? "user" : "device";
}

/**
 * One key for all spellings of a node, whatever their letter case, escapes, query or implied device scope:
 * `./device/vendor/msft/x`. It is for comparing, not for sending.
 */
export function nodeKey(uri: string): string {
  const names = splitLocUri(uri).names.map((name) =>
    name.toLowerCase().replace(/[%/?]/g, encodeURIComponent),
  );
  if (names[0] !== "user" && names[0] !== "device") names.unshift("device");
  return `./${names.join("/")}`;
}

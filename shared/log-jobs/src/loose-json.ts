import type { Json } from "@muster/model";

// The closing quote is optional so that text with an open string is still read in one pass.
const STRING_OR_TRAILING_COMMA = /("(?:[^"\\]|\\.)*"?)|,(?=\s*[}\]])/gs;

const MESSAGE_START = /"errorMessage"\s*:\s*"/;

/**
 * Reads the text that the DM client assembles by hand: it ends in a comma, and `errorMessage`, the last
 * member, is not escaped. Undefined when it is not that either.
 */
export function parseLoose(given: string): Json | undefined {
  const text = given.replaceAll("\0", "").trim();
  return parse(text) ?? parseWithoutCommas(text) ?? parseWithoutCommas(withEscapedMessage(text));
}

function withEscapedMessage(text: string): string {
  const opening = MESSAGE_START.exec(text);
  if (!opening) return text;

  const start = opening.index + opening[0].length;
  const end = text.lastIndexOf('"');
  if (end < start) return text;
  return text.slice(0, start - 1) + JSON.stringify(text.slice(start, end)) + text.slice(end + 1);
}

const parseWithoutCommas = (text: string) => parse(text.replace(STRING_OR_TRAILING_COMMA, "$1"));

function parse(text: string): Json | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

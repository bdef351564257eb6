/** A row of docs/limits.md. `attempt` brings input of that size, and gives what Muster said to it. */
export interface Limit {
  value: number;
  refusal?: { attempt(size: number): unknown; says: string };
  /** For a limit that takes a rig to reach: the file that tests it, and words from that test. */
  testedIn?: [file: string, words: string];
}

export const refuses = (value: number, says: string, attempt: (size: number) => unknown): Limit => ({
  value,
  refusal: { says, attempt },
});

export const testedIn = (value: number, file: string, words: string): Limit => ({
  value,
  testedIn: [file, words],
});

export const many = (length, make) => Array.from({ length }, (_, index) => make(index));
export const keyed = (length, make) => Object.fromEntries(many(length, make));
export const nested = (levels) => `${'{"a":'.repeat(levels)}1${"}".repeat(levels)}`;

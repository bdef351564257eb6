import { createHash } from "node:crypto";
import type { Clock } from "./clock.ts";

/** Everything that happened in a seed, in order. Two runs with one digest went the same way. */
export class Trace {
  readonly lines: string[] = [];

  constructor(
    readonly clock: Clock,
    readonly print?: (line: string) => void,
  ) {}

  /** `detail` is only printed. */
  note(text: string, detail?: unknown): void {
    const line = `${(this.clock.elapsedMs / 1000).toFixed(3)} ${text}`;
    this.lines.push(line);
    this.print?.(detail === undefined ? line : `${line} ${JSON.stringify(detail)}`);
  }

  digest(): string {
    return createHash("sha256").update(this.lines.join("\n")).digest("hex").slice(0, 16);
  }
}

export interface Result {
  name: string;
  unit: string;
  measured: number;
  baseline: number;
  ratio: number;
  /** Whether `target` is the highest ratio that meets it, or the lowest. */
  bound: "at most" | "at least";
  target: number;
  met: boolean;
}

const rounded = (value: number): number => Number(value.toPrecision(4));

function row(bound: Result["bound"]) {
  return (name: string, unit: string, measured: number, baseline: number, target: number): Result => {
    const ratio = measured / baseline;
    return {
      name,
      unit,
      measured: rounded(measured),
      baseline: rounded(baseline),
      ratio: rounded(ratio),
      bound,
      target,
      met: bound === "at most" ? ratio <= target : ratio >= target,
    };
  };
}

export const atMost = row("at most");
export const atLeast = row("at least");

/** By nearest rank, so it is always one of the samples. */
export function percentile(samples: number[], percent: number): number {
  const found = samples.toSorted((a, b) => a - b)[Math.ceil((samples.length * percent) / 100) - 1];
  if (found === undefined) throw new Error("nothing was measured");
  return found;
}

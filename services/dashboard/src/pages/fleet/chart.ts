import type { ComplianceSample, DeviceState, Trend } from "@muster/model";

/** From the bottom up. */
export const LAYERS: DeviceState[] = ["compliant", "pending", "conflict", "failed"];

/** A sample, and the stretch of the time axis that it stands for, from 0 to 1. */
export interface Slice {
  sample: ComplianceSample;
  from: number;
  to: number;
}

const total = ({ states }: ComplianceSample, layers = LAYERS) =>
  layers.reduce((sum, state) => sum + states[state], 0);

/** A round number at or above `most`, whose half is whole too. */
export function axisTop(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  const tops = [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].map((factor) => factor * unit);
  return tops.find((top) => top >= most && top % 2 === 0) ?? 10 * unit;
}

/**
 * The axis starts at the first sample, so a young fleet fills the chart. Each sample stands for the time
 * since the one before; but where samples are missing, nothing is known and nothing is drawn.
 */
export function layOut({ samples, stepSeconds }: Trend) {
  const times = samples.map(({ time }) => Date.parse(time));
  const stepMs = stepSeconds * 1000;
  const end = times.at(-1) ?? 0;
  const first = times[0] ?? 0;
  const start = first - Math.min(stepMs, (end - first) / 20 || stepMs);

  const slices = samples.map((sample, i): Slice => {
    const time = times[i] ?? end;
    const before = times[i - 1] ?? start;
    const since = time - before > 2.5 * stepMs ? time - stepMs : before;
    return { sample, from: (since - start) / (end - start), to: (time - start) / (end - start) };
  });
  return { slices, start, end, top: axisTop(Math.max(0, ...samples.map((sample) => total(sample)))) };
}

/** The SVG path of one layer, in a box of 1 by 1. */
export function areaOf(slices: Slice[], layer: DeviceState, top: number): string {
  const below = LAYERS.slice(0, LAYERS.indexOf(layer));
  return slices
    .filter(({ sample }) => sample.states[layer] > 0)
    .map(({ sample, from, to }) => {
      const floor = 1 - total(sample, below) / top;
      return `M${from} ${floor}V${floor - sample.states[layer] / top}H${to}V${floor}Z`;
    })
    .join("");
}

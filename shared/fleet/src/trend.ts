import { type ComplianceSample, type Trend, TrendRange } from "@muster/model";
import type { Ports } from "@muster/ports";
import { trends } from "./collections.ts";
import { unlessConflict } from "./conflicts.ts";
import { countStates } from "./counts.ts";
import { Term } from "./terms.ts";

type TrendPorts = Pick<Ports, "store" | "now">;

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const RANGES: Record<TrendRange, { spanMs: number; stepMs: number }> = {
  "1h": { spanMs: HOUR, stepMs: MINUTE },
  "24h": { spanMs: DAY, stepMs: 10 * MINUTE },
  "7d": { spanMs: 7 * DAY, stepMs: HOUR },
  "30d": { spanMs: 30 * DAY, stepMs: 4 * HOUR },
};

const idOf = (range: TrendRange) => `trend-${range}`;

async function sampleAt({ store }: TrendPorts, time: number): Promise<ComplianceSample> {
  return { time: new Date(time).toISOString(), ...(await countStates(store, Term.state)) };
}

/** Leaves out what is too old, and what lies ahead of a clock that was set back. */
const within = (range: TrendRange, now: number, samples: ComplianceSample[] = []) =>
  samples.filter(({ time }) => Date.parse(time) >= now - RANGES[range].spanMs && Date.parse(time) <= now);

/** Gives each range a sample for its present step, unless it has one. Returns how many it took. */
export async function sampleCompliance(ports: TrendPorts): Promise<number> {
  const { store } = ports;
  let sample: ComplianceSample | undefined;
  let taken = 0;

  for (const range of TrendRange.options) {
    const stored = await store.get(trends, idOf(range));
    const now = ports.now();
    const samples = within(range, now, stored?.value.samples);
    const stepOf = (time: number) => Math.floor(time / RANGES[range].stepMs);
    if (samples.some(({ time }) => stepOf(Date.parse(time)) === stepOf(now))) continue;

    sample ??= await sampleAt(ports, now);
    await unlessConflict(store.put(trends, idOf(range), { samples: [...samples, sample] }, stored?.etag));
    taken++;
  }
  return taken;
}

export async function readTrend(ports: TrendPorts, range: TrendRange): Promise<Trend> {
  const now = ports.now();
  const [stored, present] = await Promise.all([ports.store.get(trends, idOf(range)), sampleAt(ports, now)]);
  const past = within(range, now, stored?.value.samples).filter(({ time }) => time !== present.time);
  return { range, stepSeconds: RANGES[range].stepMs / 1000, samples: [...past, present] };
}

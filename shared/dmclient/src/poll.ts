import { type NodeValue, POLL_STAGES, type Poll, type PollSchedule } from "@muster/model";
import { NODES } from "./nodes.ts";

const DAY_MINUTES = 1440;

export const DEFAULT_SCHEDULE = {
  first: { minutes: 15, times: 5 },
  second: { minutes: 60, times: 10 },
  remaining: { minutes: DAY_MINUTES, times: 0 },
} satisfies PollSchedule;

const STAGE_NODES = {
  first: { minutes: "IntervalForFirstSetOfRetries", times: "NumberOfFirstRetries" },
  second: { minutes: "IntervalForSecondSetOfRetries", times: "NumberOfSecondRetries" },
  remaining: { minutes: "IntervalForRemainingScheduledRetries", times: "NumberOfRemainingScheduledRetries" },
};

const uriOf = (name: string): string => `${NODES.poll.uri}/${name}`;

export const FIRST_STAGE = {
  minutes: uriOf(STAGE_NODES.first.minutes),
  times: uriOf(STAGE_NODES.first.times),
};

/** The first stage may not be endless and the remaining one not shorter than a day, which leaves the second. */
export function scheduleOf({ every, first, second, remaining }: Poll): PollSchedule | undefined {
  if (every === undefined) return first && { first, second, remaining };
  if (every >= DAY_MINUTES) return { ...DEFAULT_SCHEDULE, remaining: { minutes: every, times: 0 } };

  const minutes = Math.min(DEFAULT_SCHEDULE.first.minutes, Math.ceil(every / 3));
  return { first: { minutes, times: 3 }, second: { minutes: every, times: 0 } };
}

/**
 * The six values, ordered so that no valid schedule turns invalid on the way: a stage with an interval
 * and a count of 0 is endless, and the old endless stage must end before the new one begins.
 */
export function pollValues(schedule: PollSchedule): Required<NodeValue>[] {
  const endless = (stage: keyof PollSchedule) => Number(schedule[stage]?.times === 0);

  return [...POLL_STAGES]
    .sort((a, b) => endless(a) - endless(b))
    .flatMap((stage) => {
      const { minutes = 0, times = 0 } = schedule[stage] ?? {};
      const interval = { uri: uriOf(STAGE_NODES[stage].minutes), value: String(minutes) };
      const count = { uri: uriOf(STAGE_NODES[stage].times), value: String(times) };
      return times === 0 ? [interval, count] : [count, interval];
    });
}

/** Such as "3 × 5m, then every 15m". */
export function describePoll(values: NodeValue[]): string {
  const numberAt = (name: string) => Number(values.find(({ uri }) => uri === uriOf(name))?.value) || 0;

  const stages = POLL_STAGES.flatMap((stage) => {
    const [minutes, times] = [numberAt(STAGE_NODES[stage].minutes), numberAt(STAGE_NODES[stage].times)];
    if (minutes === 0) return [];
    const interval = minutes % 60 === 0 ? `${minutes / 60}h` : `${minutes}m`;
    return times === 0 ? `every ${interval}` : `${times} × ${interval}`;
  });
  return stages.join(", then ") || "no schedule";
}

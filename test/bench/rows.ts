// The benchmark's rows, each with its baseline and its target.
import { checkIns } from "./mdm-rows.ts";
import { SMALL_FLEET } from "./reads.ts";
import { atMost, percentile, type Result } from "./results.ts";
import { type Measured, runApart, type Step } from "./runs.ts";
import { measureValidate } from "./validate.ts";

const COUNTED_DEVICES = 2_000;

export interface Bench {
  devices: number;
  /** The one run on the whole fleet, which the groups in `SHARING` read. */
  shared(): Measured;
}

export const SHARING = ["rollout", "reads", "latency"] as const satisfies Step[];

function ran<T>(measured: T | undefined): T {
  if (measured === undefined) throw new Error("a run left out one of its steps");
  return measured;
}

function rollout({ devices, shared }: Bench): Result[] {
  const tenth = Math.max(1, Math.round(devices / 10));
  const bare = ran(runApart(["bare"], devices).rollout);
  const small = ran(runApart(["rollout"], tenth).rollout);
  const { ms, residentMiB } = ran(shared().rollout);
  return [
    atMost(`rollout to ${devices} devices, against a bare loop`, "s", ms / 1000, bare.ms / 1000, 3),
    atMost(`rollout to ${devices} devices, against ${tenth}`, "s", ms / 1000, small.ms / 1000, 12),
    atMost(`peak resident memory with ${devices} devices, against 1 GiB`, "MiB", residentMiB, 1024, 1),
  ];
}

function latency({ devices, shared }: Bench): Result[] {
  const { bare, idle, rollout } = ran(shared().latency);
  for (const [name, samples] of Object.entries({ bare, idle, rollout }))
    console.error(
      `Latency, ${name}: ${samples.length} changes, median ${percentile(samples, 50).toFixed(2)} ms`,
    );

  const row = (when: string, samples: number[], target: number) =>
    atMost(
      `change to one device of ${devices}, p99 ${when}, against a bare patch`,
      "ms",
      percentile(samples, 99),
      percentile(bare, 99),
      target,
    );
  return [row("when idle", idle, 10), row("during a rollout", rollout, 100)];
}

function reads({ devices, shared }: Bench): Result[] {
  const { summary, page, device } = ran(shared().reads);
  return Object.entries({ summary, "filtered page": page, "one device": device }).map(
    ([name, { large, small }]) =>
      atMost(`${name} at ${devices} devices, against ${SMALL_FLEET}`, "ms", large, small, 2),
  );
}

function calls({ devices }: Bench): Result[] {
  const few = Math.min(devices, COUNTED_DEVICES);
  const run = ran(runApart(["counted"], few).rollout);

  const counter =
    (per: string, counts: Record<string, number>) => (what: string, prefix: string, most: number) => {
      const total = Object.entries(counts).reduce(
        (sum, [method, count]) => sum + (method.startsWith(prefix) ? count : 0),
        0,
      );
      return atMost(`${what} per ${per}`, "calls", total / few, 1, most);
    };
  const perDevice = counter("device", run.calls);
  const perReport = counter("hourly report", ran(run.reportCalls));
  return [
    perDevice("twin writes", "hub.patchTwin", 2),
    perDevice("twin reads", "hub.getTwin", 0),
    perDevice("store operations", "store.", 25),
    perDevice("messages", "queues.send", 10),
    perReport("jobs", "store.put jobs", 0),
    perReport("twin writes", "hub.patchTwin", 0),
    perReport("store operations", "store.", 4),
    perReport("messages", "queues.send", 0),
  ];
}

function validate(): Result[] {
  const { validate, node } = measureValidate();
  return [atMost("muster validate, against node -e 0", "ms", validate, node, 8)];
}

/** By the name that `--only` takes. */
export const groups: Record<string, (bench: Bench) => Result[] | Promise<Result[]>> = {
  rollout,
  latency,
  mdm: checkIns,
  reads,
  calls,
  validate,
};

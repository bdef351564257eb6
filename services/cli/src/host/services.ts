import { appWorker } from "@muster/app-worker";
import type { RetryPolicy } from "@muster/apps";
import { ingest } from "@muster/ingest";
import { logsWorker } from "@muster/logs-worker";
import { QueueName } from "@muster/model";
import { outlets } from "@muster/outlets";
import { planner } from "@muster/planner";
import { policyWorker } from "@muster/policy-worker";
import type { ChangeStream, Consumer, Ports, QueueHandler, Queues } from "@muster/ports";
import { reporter } from "@muster/reporter";
import { SWEEP_INTERVAL_MS, sweep, sweepAtStart } from "@muster/sweep";
import type { Metrics } from "@muster/telemetry";

export interface Sources {
  queues: Pick<Queues, "consume">;
  changes: ChangeStream;
}

export interface ServiceOptions {
  /** The gateway's handler, which needs more than the ports. */
  mdm: QueueHandler;
  policy?: RetryPolicy;
  metrics?: Metrics;
  logRetentionMs?: number;
}

/** Connects every service to its queues. Closing waits for the work in hand. */
export function runServices(
  ports: Ports,
  sources: Sources,
  { mdm, policy, metrics, logRetentionMs }: ServiceOptions,
): Consumer {
  const { changes, refresh } = ingest(ports);
  const carrier = outlets(ports);
  const handlers: Record<QueueName, QueueHandler> = {
    refresh,
    mdm,
    outlets: carrier.handler,
    ...planner(ports),
    ...appWorker(ports, policy),
    ...logsWorker(ports, policy),
    ...policyWorker(ports),
    ...reporter(ports),
  };

  const consumers = [
    carrier,
    sources.changes.consume(metrics?.changes(changes) ?? changes),
    ...QueueName.options.map((queue) =>
      sources.queues.consume(queue, metrics?.handler(queue, handlers[queue]) ?? handlers[queue]),
    ),
    repeat(sweepAtStart(ports), sweep(ports, logRetentionMs), SWEEP_INTERVAL_MS),
  ];
  return {
    async close() {
      await Promise.all(consumers.map((consumer) => consumer.close()));
    },
  };
}

function repeat(first: () => Promise<void>, round: () => Promise<void>, pauseMs: number): Consumer {
  let running: Promise<void> | undefined;
  const run = (work: () => Promise<void>) => {
    running ??= work().finally(() => {
      running = undefined;
    });
  };
  run(first);
  const timer = setInterval(run, pauseMs, round);

  return {
    async close() {
      clearInterval(timer);
      await running;
    },
  };
}

import { app, trigger } from "@azure/functions";
import { queryHandler } from "@muster/api";
import { appWorker } from "@muster/app-worker";
import type { Azure, Settings } from "@muster/azure";
import { type GatewaySettings, gateway } from "@muster/gateway";
import { ingest } from "@muster/ingest";
import { logsWorker } from "@muster/logs-worker";
import { BusName, QueueName } from "@muster/model";
import { outlets } from "@muster/outlets";
import { planner } from "@muster/planner";
import { policyWorker } from "@muster/policy-worker";
import type { QueueHandler } from "@muster/ports";
import { reporter } from "@muster/reporter";
import { SWEEP_INTERVAL_MS, sweep } from "@muster/sweep";
import { eventsOfBatch } from "./hub-events.ts";
import { logged } from "./invocation-log.ts";

const UNLIMITED = -1;

export function registerWorkers(
  { ports, queues, secrets }: Azure,
  eventHub: NonNullable<Settings["eventHubs"]>,
  mdm: { url: string; settings: GatewaySettings },
  logRetentionMs: number,
): void {
  const { changes, refresh } = ingest(ports);
  const handlers: Record<QueueName, QueueHandler> = {
    refresh,
    mdm: gateway({ ...ports, secrets }, { publicUrl: () => mdm.url, settings: mdm.settings }).mdm,
    outlets: outlets(ports).handler,
    ...planner(ports),
    ...appWorker(ports),
    ...logsWorker(ports),
    ...policyWorker(ports),
    ...reporter(ports),
  };

  app.generic("ingest", {
    trigger: trigger.generic({
      type: "eventHubTrigger",
      connection: "MUSTER_EVENT_HUBS",
      eventHubName: eventHub.name,
      consumerGroup: eventHub.consumerGroup,
      cardinality: "many",
      // Otherwise the host parses the bodies, and one that is not JSON fails its batch before this code runs.
      // `app.eventHub` does not take this option.
      dataType: "binary",
    }),
    // The checkpoint moves on when the retries end, so they never do. Ingest parks a bad event itself.
    retry: {
      strategy: "exponentialBackoff",
      maxRetryCount: UNLIMITED,
      minimumInterval: 1000,
      maximumInterval: 60_000,
    },
    handler: logged(async (bodies: unknown, context) =>
      changes(eventsOfBatch(bodies, context.triggerMetadata)),
    ),
  });

  for (const queue of QueueName.options) {
    app.serviceBusQueue(`queue-${queue}`, {
      connection: "MUSTER_SERVICE_BUS",
      queueName: queue,
      isSessionsEnabled: true,
      handler: logged((body, { triggerMetadata }) => {
        const deliveryCount = Number(triggerMetadata?.deliveryCount) || 1;
        return queues.handleTriggered(queue, handlers[queue], { body, deliveryCount });
      }),
    });
  }

  app.generic("queries", {
    trigger: trigger.generic({
      type: "serviceBusTrigger",
      connection: "MUSTER_SERVICE_BUS",
      queueName: BusName.queries,
      // A body that is not JSON must reach the handler, which answers it with an error.
      dataType: "binary",
    }),
    handler: logged((body: unknown, { triggerMetadata }) =>
      queues.queries.answer(queryHandler(ports), { ...triggerMetadata, body }),
    ),
  });

  app.timer("sweep", {
    schedule: `*/${SWEEP_INTERVAL_MS / 1000} * * * * *`,
    // A missed round needs no catching up.
    useMonitor: false,
    handler: logged(sweep(ports, logRetentionMs)),
  });
}

// Carries the event log to other systems: to each webhook, and to the topic. Each has a cursor of its own.
import { type OutletPorts, TOPIC_KEY } from "@muster/fleet";
import type { Consumer, QueueHandler } from "@muster/ports";
import { topicPublisher } from "./topic.ts";
import { waker } from "./waker.ts";
import { deliverWebhook } from "./webhook.ts";

export interface Outlets extends Consumer {
  handler: QueueHandler;
}

/** Until it is closed, it also sends the messages that follow this process's appends to the log. */
export function outlets(ports: OutletPorts): Outlets {
  const { include, close } = waker(ports);
  const publish = topicPublisher(ports);

  return {
    close,
    handler: (messages) =>
      messages.map(({ key }) => {
        if (key === TOPIC_KEY) return publish();
        include(key);
        return deliverWebhook(ports, key);
      }),
  };
}

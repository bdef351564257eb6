// Service Bus and Event Hubs on loopback, for the real SDKs. It proves their calls, not Azure's behaviour.
import type { HubEvent } from "@muster/model";
import { EventHubs, type EventHubsOptions } from "./amqp/event-hubs.ts";
import { startNamespace } from "./amqp/namespace.ts";
import { ServiceBus, type ServiceBusOptions } from "./amqp/service-bus.ts";

/** A client whose socket closes, as a killed process's does, loses its sessions and partitions at once. */
export async function startAmqp(options: ServiceBusOptions & EventHubsOptions = {}) {
  const bus = new ServiceBus(options);
  const hubs = new EventHubs(options);
  const [busNamespace, hubsNamespace] = await Promise.all([startNamespace(bus), startNamespace(hubs)]);

  return {
    serviceBus: busNamespace.connectionString,
    eventHubs: hubsNamespace.connectionString,

    publish: (event: HubEvent) => hubs.publish(event),
    partitionOf: (deviceId: string) => hubs.partitionOf(deviceId),
    /** For each partition, the identifiers of the clients that read it. */
    partitionReaders: () =>
      hubs.partitions.map(({ readers }) =>
        [...readers].map(({ outlet }) => String(outlet.link.properties?.["com.microsoft:receiver-name"])),
      ),

    /** `active` includes the messages that receivers have in hand. */
    depth(name: string) {
      const { sessions, scheduled, deadLetters, duplicates } = bus.queue(name);
      const all = [...sessions.values()];
      return {
        active: all.reduce((sum, { messages }) => sum + messages.length, 0),
        scheduled: scheduled.size,
        deadLetters: deadLetters.length,
        lockedSessions: all.filter(({ lock }) => lock).length,
        duplicates,
      };
    },
    /** Of one queue, or of them all. */
    deadLetters: (name?: string) =>
      (name ? [name] : [...bus.queues.keys()]).flatMap((queue) =>
        bus.queue(queue).deadLetters.map(({ message }) => ({
          queue,
          sessionId: message.group_id,
          body: String(message.body?.content ?? message.body),
          reason: message.application_properties?.DeadLetterReason,
          description: message.application_properties?.DeadLetterErrorDescription,
        })),
      ),
    /** The query queue, or a subscription. */
    plain: (path: string) => bus.plain.get(path),
    /** How many messages each transfer to Service Bus held. */
    transfers: () => [...bus.transfers],

    /** Turns the next `count` sends away as busy. */
    throttle(count: number) {
      bus.busy = count;
    },
    /** Stores the next `count` sends, and tells the client that they timed out. */
    loseAcknowledgements(count: number) {
      bus.unacknowledged = count;
    },
    /** Cuts every connection. Clients may come back. */
    disconnect() {
      busNamespace.disconnect();
      hubsNamespace.disconnect();
    },

    async close() {
      await Promise.all([busNamespace.close(), hubsNamespace.close()]);
    },
  };
}

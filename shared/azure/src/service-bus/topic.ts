import type { ServiceBusClient } from "@azure/service-bus";
import { BusName } from "@muster/model";
import type { Topic } from "@muster/ports";
import { CLOUD_EVENT, sessionIdOf } from "./envelope.ts";
import { Outbox } from "./outbox.ts";

export function serviceBusTopic(client: ServiceBusClient): Topic {
  let outbox: Outbox | undefined;

  return {
    async publish(events) {
      outbox ??= new Outbox(client.createSender(BusName.topic));
      const sends = [];
      for (const event of events) {
        sends.push(
          outbox.send({
            // The topic drops an event that is published again soon, as after a crash.
            messageId: sessionIdOf(event.id),
            sessionId: sessionIdOf(event.subject),
            subject: event.type,
            contentType: CLOUD_EVENT,
            applicationProperties: { type: event.type, subject: event.subject },
            body: event,
          }),
        );
      }
      const failure = (await Promise.allSettled(sends)).find((result) => result.status === "rejected");
      if (failure) throw failure.reason;
    },
  };
}

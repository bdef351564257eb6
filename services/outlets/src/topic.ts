import { consumeEvents, type OutletPorts, TOPIC_KEY } from "@muster/fleet";
import { done, later, type Outcome, ThrottledError } from "@muster/ports";

const REST_MS = 20_000;

/** Each call publishes one batch. A failure leaves the cursor where it was, for the sweep to find. */
export function topicPublisher({ store, topic, log, now }: OutletPorts): () => Promise<Outcome> {
  let notBefore = 0;

  return async () => {
    if (!topic || now() < notBefore) return done;

    try {
      const more = await consumeEvents(store, TOPIC_KEY, async ({ events, missed }) => {
        await topic.publish(events.map(({ event }) => event));
        if (missed) log.error({}, "events expired before they could be published to the topic");
      });
      return more ? later(0) : done;
    } catch (err) {
      if (err instanceof ThrottledError) return later(err.retryAfterMs);
      notBefore = now() + REST_MS;
      log.warn({ err }, "events wait in the log, because they could not be published to the topic");
      return done;
    }
  };
}

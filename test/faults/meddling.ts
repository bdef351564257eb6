// Faults that belong to one port. Those that any call can meet are the wire's.
import type { Hub, QueueSender, Queues, Store } from "@muster/ports";
import type { Backend } from "./backend.ts";
import type { Weather } from "./weather.ts";

/** The port with some of its methods replaced. */
export function overriding<Port extends object>(port: Port, methods: Partial<Port>): Port {
  return new Proxy(port, {
    get(target, key) {
      const member: unknown = Reflect.get(methods, key) ?? Reflect.get(target, key);
      return typeof member === "function" ? member.bind(target) : member;
    },
  });
}

export function contendedStore({ store }: Backend, weather: Weather): Store {
  return overriding<Store>(store, {
    put(collection, id, value, etag) {
      if (weather.strikes("conflict")) store.touch(collection, id);
      return store.put(collection, id, value, etag);
    },
  });
}

export function contendedHub({ hub }: Backend, weather: Weather): Hub {
  return overriding<Hub>(hub, {
    async patchTwin(id, patch, options) {
      if (options?.etag && weather.strikes("conflict"))
        await hub.patchTwin(id, { tags: { seen: Date.now() } });
      return hub.patchTwin(id, patch, options);
    },
  });
}

/** A delayed message is overtaken by those sent after it. */
export function lossyQueues({ queues }: Backend, weather: Weather): Queues {
  const send: QueueSender["send"] = async (queue, message, delayMs = 0) => {
    if (weather.strikes("dropMessage")) return;
    if (weather.strikes("repeatMessage")) await queues.send(queue, message, delayMs + weather.delay());
    await queues.send(queue, message, delayMs + (weather.strikes("delayMessage") ? weather.delay() : 0));
  };

  return overriding<Queues>(queues, {
    send,
    consume: (queue, handler) =>
      queues.consume(queue, (messages) =>
        handler(messages).map(async (handled) => {
          const outcome = await handled;
          if (weather.strikes("loseOutcome")) throw new Error("the outcome was lost");
          return outcome;
        }),
      ),
  });
}

// Stands in for the Functions host. It knows nothing of Muster: all comes from the bindings and host.json.
import { randomUUID } from "node:crypto";
import { once, setMaxListeners } from "node:events";
import { createServer, request as forward } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { EventHubConsumerClient, earliestEventPosition } from "@azure/event-hubs";
import { ServiceBusClient } from "@azure/service-bus";

const json = (value) => ({ json: JSON.stringify(value) });
const millisecondsOf = (span: string) =>
  span.split(":").reduce((sum, part) => sum * 60 + Number(part), 0) * 1000;

/** Starts the triggers of an app from `loadApp`. `url` is set when it has an HTTP function. */
export async function runTriggers(app) {
  const listeners = { httpTrigger, serviceBusTrigger, eventHubTrigger, timerTrigger };
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const running = await Promise.all(
    app.functions.map((it) => listeners[it.trigger.type](it, app, stopping.signal)),
  );

  return {
    url: running.find((listener) => listener.url)?.url,
    async close() {
      stopping.abort();
      await Promise.all(running.map((listener) => listener.close()));
    },
  };
}

/** With streams, the host proxies the request to the worker, and sends the invocation beside it. */
async function httpTrigger({ trigger, invoke }, { hostJson, capabilities }) {
  const prefix = hostJson.extensions?.http?.routePrefix ?? "api";
  const route = [prefix, trigger.route].filter(Boolean).join("/");
  const pattern = new RegExp(`^/${route.replace(/\{\*\w+\}$/, ".*")}$`);

  const server = createServer((request, response) => {
    const [, rawPath, query] = /^([^?]*)(.*)$/.exec(request.url);
    if (!pattern.test(rawPath) || !trigger.methods.includes(request.method))
      return void response.writeHead(404).end();
    if (trigger.authLevel !== "anonymous") return void response.writeHead(401).end();

    // The web server decodes the path, and the proxy encodes again only what it must.
    const path = encodeURI(decodeURIComponent(rawPath)).replace(/[?#]/g, encodeURIComponent) + query;
    const invocationId = randomUUID();
    const headers = {
      ...request.headers,
      "x-forwarded-host": request.headers.host,
      "x-forwarded-proto": "http",
      "x-ms-invocation-id": invocationId,
    };
    const { port } = new URL(capabilities.HttpUri);
    const proxied = forward({ host: "127.0.0.1", port, method: request.method, path, headers, agent: false });
    proxied.on("response", (reply) => {
      const { connection: _connection, ...kept } = reply.headers;
      reply.pipe(response.writeHead(reply.statusCode, kept));
    });
    proxied.on("error", () => response.destroy());
    request.pipe(proxied);

    void invoke({ http: {} }, { Headers: json(request.headers) }, invocationId).then((returned) => {
      if (!returned && !response.headersSent) response.writeHead(500).end();
    });
  });

  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
  };
}

/** Returning completes a message, and throwing abandons it. */
function serviceBusTrigger(it, app, abortSignal) {
  return (it.trigger.isSessionsEnabled ? sessionTrigger : plainTrigger)(it, app, abortSignal);
}

function plainTrigger({ trigger, invoke }, { env, failures }) {
  if (trigger.dataType !== "binary") throw new Error("without sessions, only binary is implemented");
  const client = new ServiceBusClient(env[trigger.connection]);
  const receiver = client.createReceiver(trigger.queueName, {
    skipParsingBodyAsJson: true,
    maxAutoLockRenewalDurationInMs: 0,
  });

  async function processMessage(message) {
    const { messageId, replyTo, replyToSessionId } = message;
    const given = Object.entries({
      MessageId: messageId,
      ReplyTo: replyTo,
      ReplyToSessionId: replyToSessionId,
    });
    const metadata = given.filter(([, value]) => value).map(([name, value]) => [name, { string: value }]);
    const returned = await invoke({ bytes: Buffer.from(message.body) }, Object.fromEntries(metadata));
    await (returned ? receiver.completeMessage(message) : receiver.abandonMessage(message));
  }
  const processError = async ({ error }) => void failures.push({ name: "host", error: String(error) });
  receiver.subscribe({ processMessage, processError }, { autoCompleteMessages: false });
  return client;
}

/** One message at a time in each session. */
function sessionTrigger({ trigger, invoke }, { env, hostJson, failures }, abortSignal) {
  const { maxConcurrentSessions = 8, sessionIdleTimeout = "00:01:00" } = hostJson.extensions.serviceBus;
  // A request for a session cannot be cancelled, so closing waits this long.
  const retryOptions = { timeoutInMs: 3000, maxRetries: 0 };
  const client = new ServiceBusClient(env[trigger.connection], { retryOptions });
  const sessions = new Set();
  const note = (error) => {
    if (!abortSignal.aborted && error.code !== "ServiceTimeout")
      failures.push({ name: "host", error: String(error) });
  };

  async function drain(session) {
    const waiting = { maxWaitTimeInMs: millisecondsOf(sessionIdleTimeout), abortSignal };
    while (!abortSignal.aborted) {
      const [message] = await session.receiveMessages(1, waiting);
      if (!message) return;

      const returned = await invoke(
        { string: String(message.body) },
        {
          MessageId: { string: message.messageId },
          SessionId: { string: message.sessionId },
          // The host's SDK counts this delivery too, which the JavaScript SDK does not.
          DeliveryCount: json(message.deliveryCount + 1),
          EnqueuedTimeUtc: json(message.enqueuedTimeUtc),
          ApplicationProperties: json(message.applicationProperties ?? {}),
        },
      );
      await (returned ? session.completeMessage(message) : session.abandonMessage(message));
    }
  }

  async function acceptSessions() {
    while (!abortSignal.aborted) {
      if (sessions.size >= maxConcurrentSessions) await Promise.race(sessions);
      const options = { skipParsingBodyAsJson: true, abortSignal };
      const session = await client.acceptNextSession(trigger.queueName, options).catch(note);
      if (!session) {
        await delay(100);
        continue;
      }

      const work = drain(session)
        .finally(() => session.close())
        .catch(note)
        .finally(() => sessions.delete(work));
      sessions.add(work);
    }
  }

  const accepting = acceptSessions();
  return {
    async close() {
      await accepting;
      await Promise.all(sessions);
      await client.close();
    },
  };
}

/** Repeats a batch as the retry policy says. Then it moves on, whether or not the function ever returned. */
function eventHubTrigger({ trigger, retryOptions, invoke }, { env, hostJson, failures }, signal) {
  if (trigger.cardinality !== "many") throw new Error("only batches are implemented");
  const client = new EventHubConsumerClient(
    trigger.consumerGroup,
    env[trigger.connection],
    trigger.eventHubName,
  );

  async function attempt(events) {
    const bodies = events.map(({ body }) => Buffer.from(body ?? ""));
    const metadata = {
      PropertiesArray: json(events.map((event) => event.properties ?? {})),
      SystemPropertiesArray: json(events.map((event) => event.systemProperties ?? {})),
      SequenceNumberArray: json(events.map((event) => event.sequenceNumber)),
      EnqueuedTimeUtcArray: json(events.map((event) => event.enqueuedTimeUtc)),
    };
    if (trigger.dataType === "binary") return invoke({ collectionBytes: { bytes: bodies } }, metadata);

    const texts = bodies.map(String).filter(Boolean);
    if (trigger.dataType === "string") return invoke({ collectionString: { string: texts } }, metadata);
    // With no data type the host parses the bodies, and one that is not JSON fails the whole batch.
    return invoke(json(texts.map((text) => JSON.parse(text))), metadata);
  }

  async function processEvents(events) {
    const { maxRetryCount = 0, minimumInterval, maximumInterval, delayInterval } = retryOptions ?? {};
    for (let retries = 0; events.length > 0 && !signal.aborted; retries++) {
      if ((await attempt(events).catch(() => false)) || retries === maxRetryCount) return;

      const seconds =
        delayInterval?.seconds ?? Math.min(maximumInterval.seconds, minimumInterval.seconds * 2 ** retries);
      await delay(seconds * 1000, undefined, { signal }).catch(() => {});
    }
  }

  client.subscribe(
    {
      processEvents,
      processError: async (error) => void failures.push({ name: "host", error: String(error) }),
    },
    {
      startPosition: earliestEventPosition,
      maxBatchSize: hostJson.extensions.eventHubs.maxEventBatchSize,
      maxWaitTimeInSeconds: 1,
      skipParsingBodyAsJson: true,
    },
  );
  return client;
}

function timerTrigger({ trigger, invoke }) {
  const seconds = Number(/^\*\/(\d+) \* \* \* \* \*$/.exec(trigger.schedule)?.[1]);
  if (60 % seconds !== 0) throw new Error(`${trigger.schedule} is not an even number of seconds`);

  const timer = setInterval(() => invoke(json({ IsPastDue: false })), seconds * 1000);
  return { close: () => clearInterval(timer) };
}

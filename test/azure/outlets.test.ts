import { join } from "node:path";
import { ServiceBusClient } from "@azure/service-bus";
import { createClient } from "@muster/client";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ROOT, start } from "../support/cli.ts";
import { startReceiver, verified } from "../support/webhook-receiver.ts";
import { until } from "./scenario.ts";
import { startBackend, startServe, TOKEN } from "./support/backend.ts";
import { loadApp, unzipPackage } from "./support/function-app.ts";
import { runTriggers } from "./support/functions-host.ts";

const SETTINGS = {
  MUSTER_REPLY_QUEUES: "replies-helpdesk",
  MUSTER_WEBHOOK_KEY: "a key for tests only, 0123456789abcdef",
};

const HOSTS = {
  async "muster serve"(env) {
    const server = startServe(env);
    const close = async () => expect((await server.stop("SIGTERM")).code).toBe(0);
    return { url: (await server.ready()).api, close };
  },

  async "the function app"(env) {
    const zip = await unzipPackage();
    const app = await loadApp(zip.folder, env);
    const host = await runTriggers(app);
    async function close() {
      await host.close();
      await app.close();
      zip.remove();
    }
    return { url: host.url, close };
  },
};

describe.each(Object.keys(HOSTS))("%s", (name) => {
  let backend;
  let host;
  let client;
  let bus;

  beforeAll(async () => {
    backend = await startBackend({ integrations: ["helpdesk", "stranger"] });
    host = await HOSTS[name]({ ...backend.env, ...SETTINGS });
    client = createClient({ url: host.url, token: TOKEN });
    bus = new ServiceBusClient(backend.amqp.serviceBus);
  }, 180_000);
  afterAll(async () => {
    await bus?.close();
    await host?.close();
    await backend?.close();
  });

  function example(file, ...args) {
    const entry = join(ROOT, "examples/service-bus", file);
    const running = start(args, { entry, env: { SERVICE_BUS: backend.amqp.serviceBus } });
    onTestFinished(async () => void (await running.stop("SIGKILL")));
    return running;
  }

  test("an event reaches the example consumer, and a webhook", async () => {
    const receiver = await startReceiver();
    const { secret } = await client.addWebhook({ url: receiver.url });
    const consumer = example("consume.mjs", "helpdesk");
    await client.addDevice({ id: "kiosk-1" });

    const event = await consumer.ready();
    expect(event).toMatchObject({ type: "muster.device.created.v1", subject: "devices/kiosk-1" });
    expect(backend.amqp.plain("events/subscriptions/stranger").messages[0].message).toMatchObject({
      message_id: event.id,
      subject: event.type,
      content_type: "application/cloudevents+json",
      application_properties: { type: event.type, subject: event.subject },
    });

    await until(() => receiver.requests.length, 60_000).toBeGreaterThan(0);
    expect(verified(secret, receiver.requests[0])).toEqual(event);
    expect((await consumer.stop("SIGINT")).code).toBe(0);
  });

  test("example queriers that share a reply queue each get their own answer, or a typed error", async () => {
    await client.addDevice({ id: "asked" });
    const [found, missing] = await Promise.all(
      ["asked", "nobody"].map(
        (id) => example("query.mjs", "helpdesk", "device", JSON.stringify({ id })).ended,
      ),
    );

    expect(JSON.parse(found.stdout)).toMatchObject({ id: "asked", channel: "twin" });
    expect([missing.code, missing.stderr]).toEqual([1, 'notFound: there is no device "nobody"\n']);
  });

  test("a body that is not JSON is answered under its message id, in the session that it names", async () => {
    const query = { messageId: "17", replyTo: "replies-helpdesk", replyToSessionId: "mine" };
    await bus.createSender("queries").sendMessages({ ...query, body: Buffer.from("{ nonsense") });

    const session = await bus.acceptSession("replies-helpdesk", "mine");
    const [reply] = await session.receiveMessages(1, { maxWaitTimeInMs: 30_000 });
    expect(reply).toMatchObject({
      correlationId: "17",
      subject: "muster.reply.error.v1",
      body: { correlationid: "17", data: { code: "invalid" } },
    });
  });

  test("a query whose reply queue is not registered is dead-lettered unanswered", async () => {
    const body = { id: "q", type: "muster.query.summary.v1" };
    const sender = bus.createSender("queries");
    for (const replyTo of ["replies-stranger", "plan", undefined])
      await sender.sendMessages({ body, replyTo });

    await until(() => backend.amqp.plain("queries").deadLetters.length).toBe(3);
    expect(backend.amqp.depth("replies-stranger").active).toBe(0);
    expect(backend.amqp.deadLetters()).toEqual([]);
  });
});

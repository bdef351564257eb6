import { ServiceBusClient } from "@azure/service-bus";
import type { Message } from "@muster/model";
import { done, failed, later, MAX_DELIVERIES, silentLog, ThrottledError, TooLargeError } from "@muster/ports";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { serviceBusQueues } from "../../shared/azure/src/service-bus/queues.ts";
import { startAmqp } from "./servers/amqp.ts";

const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });
const range = (length) => Array.from({ length }, (_, n) => n);

function adapter(connectionString, options = {}) {
  const queues = serviceBusQueues({
    connection: { kind: "string", connectionString },
    log: silentLog,
    idleMs: 20,
    acceptMs: 300,
    redeliveryMs: 2,
    ...options,
  });
  onTestFinished(() => queues.close());
  return queues;
}

async function open(serverOptions = {}, options = {}) {
  const server = await startAmqp(serverOptions);
  onTestFinished(() => server.close());
  const queues = adapter(server.serviceBus, options);
  const sdk = new ServiceBusClient(server.serviceBus);
  onTestFinished(() => sdk.close());

  const seen: Message[] = [];
  const consume = (handle = (_message) => done) =>
    queues.consume("plan", (messages) =>
      messages.map(async (message) => {
        seen.push(message);
        return handle(message);
      }),
    );
  const emptied = () => until(() => expect(server.depth("plan")).toMatchObject({ active: 0, scheduled: 0 }));
  return { server, queues, sdk, seen, consume, emptied };
}

describe("sending", () => {
  test("to a missing queue fails, and says how to make it", async () => {
    const { queues } = await open({ queues: ["apps"] });

    const missing = "queue plan does not exist. Deploy infra/";
    await expect(queues.send("plan", { key: "a" })).rejects.toThrow(missing);
    await expect(queues.deadLetters("plan", 1)).rejects.toThrow(missing);
  });

  test("the SDK's resend is dropped as a duplicate, and a repeated message is not", async () => {
    const { server, queues, seen, consume, emptied } = await open();
    server.loseAcknowledgements(1);
    for (const revision of [1, 2, 1]) await queues.send("plan", { key: "a", revision });
    consume();

    await emptied();
    expect(seen.map(({ revision }) => revision)).toEqual([1, 2, 1]);
    expect(server.depth("plan").duplicates).toBe(1);
  });

  test("concurrent sends share batches that fit, and one that is too large fails alone", async () => {
    const { server, queues } = await open();
    const send = (n, length) => queues.send("plan", { key: `d${n}`, trace: "x".repeat(length) });
    const results = await Promise.allSettled(range(300).map((n) => send(n, n === 7 ? 300_000 : 2000)));

    expect(results.filter(({ status }) => status === "rejected")).toEqual([
      { status: "rejected", reason: expect.any(TooLargeError) },
    ]);
    expect(server.depth("plan").active).toBe(299);
    expect(server.transfers().length).toBeLessThan(10);
  });

  test("a partitioned queue gets its messages singly, each key's in order", async () => {
    const { queues, seen, consume, emptied } = await open({ partitioned: true });
    await Promise.all(
      range(12).map((revision) => queues.send("plan", { key: `d${revision % 3}`, revision })),
    );
    consume();

    await emptied();
    expect(seen).toHaveLength(12);
    expect(seen.filter(({ key }) => key === "d1").map(({ revision }) => revision)).toEqual([1, 4, 7, 10]);
  });

  test("keys that cannot be session ids arrive whole", async () => {
    const { queues, seen, consume, emptied } = await open();
    const keys = [`${"x".repeat(128)}a`, `${"x".repeat(128)}b`, " spaced ", "line\nbreak", "\ud83d", "é"];
    await Promise.all(keys.map((key) => queues.send("plan", { key })));
    consume();

    await emptied();
    expect(seen.map(({ key }) => key).sort()).toEqual(keys.sort());
  });

  test("a busy namespace throttles, and a send that may have landed does not", async () => {
    const { server, queues } = await open();
    server.throttle(3);
    const throttled = await queues.send("plan", { key: "a" }).catch((error) => error);
    expect(throttled).toBeInstanceOf(ThrottledError);
    expect(throttled.retryAfterMs).toBe(1000);
    expect(server.depth("plan").active).toBe(0);

    server.loseAcknowledgements(3);
    await expect(queues.send("plan", { key: "a" })).rejects.toMatchObject({
      name: "Error",
      message: expect.stringMatching(/queue plan: .*allotted time/),
    });
  });
});

describe("consuming", () => {
  test("many sessions are worked at once, up to the bound, and share batches", async () => {
    const { server, queues, emptied } = await open({}, { maxSessions: 20 });
    await Promise.all(range(60).map((n) => queues.send("plan", { key: `d${n % 30}` })));

    let release = () => {};
    const held = new Promise((resolve) => {
      release = () => resolve(done);
    });
    const batches: Message[][] = [];
    queues.consume("plan", (messages) => {
      batches.push(messages);
      return messages.map(() => held);
    });
    await until(() => expect(batches.flat()).toHaveLength(20));
    await queues.send("apps", { key: "a round trip" });
    expect(server.depth("plan").lockedSessions).toBe(20);

    release();
    await emptied();
    expect(batches.flat()).toHaveLength(60);
    expect(batches.length).toBeLessThan(60);
  });

  test("the lock is renewed while a handler outlasts it", async () => {
    const { queues, sdk, server, seen, consume, emptied } = await open({ lockMs: 2500 });
    await queues.send("plan", { key: "a" });
    await queues.send("apps", { key: "a" });

    // The clock is a lock that nobody renews, taken after the handler's own.
    consume(async () => {
      const unrenewed = await sdk.acceptNextSession("apps", { maxAutoLockRenewalDurationInMs: 0 });
      await unrenewed.receiveMessages(1);
      await until(() => expect(server.depth("apps").lockedSessions).toBe(0));
      return done;
    });
    await emptied();
    expect(seen).toHaveLength(1);

    const again = await sdk.acceptNextSession("apps");
    expect(await again.receiveMessages(1)).toMatchObject([{ deliveryCount: 1 }]);
  });

  test("a throttled `later` uses up no delivery", async () => {
    const { server, queues, sdk, seen, consume } = await open();
    await queues.send("plan", { key: "a" });
    server.throttle(3);
    const consumer = consume(() => {
      void consumer.close();
      return later(1);
    });
    await until(() => expect(seen).toHaveLength(1));

    const receiver = await sdk.acceptNextSession("plan");
    expect(await receiver.receiveMessages(1)).toMatchObject([{ deliveryCount: 0 }]);
    expect(server.transfers()).toEqual([1]);
  });

  test("sending and consuming go on after the connection is cut under a handler", async () => {
    const { server, queues, seen, consume, emptied } = await open();
    await queues.send("plan", { key: "a", revision: 1 });
    await queues.send("plan", { key: "a", revision: 2 });
    consume(async () => {
      if (seen.length > 1) return done;
      server.disconnect();
      await until(() => expect(seen.length).toBeGreaterThan(1));
      return failed("too late");
    });
    await emptied();
    await queues.send("plan", { key: "a", revision: 3 });

    await emptied();
    expect(seen.map(({ revision }) => revision)).toEqual([1, 1, 2, 3]);
    expect(server.deadLetters()).toEqual([]);
  });

  test("a connection cut under a settlement holds up nothing, closing included", async () => {
    const { server, queues, seen, consume, emptied } = await open({}, { maxSessions: 1 });
    await queues.send("plan", { key: "a" });
    const consumer = consume(() => {
      if (seen.length === 1) server.disconnect();
      return done;
    });

    await emptied();
    await consumer.close();
    expect(seen).toHaveLength(2);
  });

  test("a queue that cannot be read is logged by name", async () => {
    const warn = vi.fn();
    const { consume } = await open({ queues: ["apps"] }, { log: { ...silentLog, warn } });
    consume();

    await until(() => expect(warn).toHaveBeenCalled());
    expect(warn.mock.calls[0][0].err.message).toMatch(/queue plan does not exist/);
  });
});

describe("dead letters", () => {
  test("an unreadable message is dead-lettered with the cause, and replayed untouched", async () => {
    const { server, queues, sdk, seen, consume, emptied } = await open();
    const newer = { format: 2, key: "a", extra: true };
    const bodies = [Buffer.from("<xml>"), { format: 1, key: 7 }, newer, { format: 1, key: "a" }];
    await sdk.createSender("plan").sendMessages(bodies.map((body) => ({ sessionId: "a", body })));
    const consumer = consume();
    await emptied();
    await consumer.close();

    const letters = await queues.deadLetters("plan", 10);
    expect(seen).toEqual([{ key: "a" }]);
    expect(letters).toMatchObject([
      { key: "a", deliveries: 1, reason: expect.stringContaining("not a JSON object") },
      { key: "a", deliveries: 1, reason: expect.stringContaining("malformed: key:") },
      { key: "a", deliveries: 1, reason: expect.stringContaining("format 2") },
    ]);

    expect(await queues.replay("plan", letters[2].id)).toBe(true);
    const receiver = await sdk.acceptNextSession("plan");
    expect((await receiver.receiveMessages(1))[0].body).toEqual(newer);
    expect(server.deadLetters()).toHaveLength(2);
  });

  test("the reason is the handler's own, cut to what the service takes", async () => {
    const { queues, consume, emptied } = await open();
    await queues.send("plan", { key: "a", revision: 1 });
    await queues.send("plan", { key: "a", revision: 2 });
    consume(({ revision }) =>
      revision === 1 ? failed(`x${"😀".repeat(3000)}`) : Promise.reject(new Error("broken")),
    );

    await emptied();
    expect(await queues.deadLetters("plan", 10)).toMatchObject([
      { reason: `x${"😀".repeat(2047)}`, deliveries: 1 },
      { reason: "broken", deliveries: MAX_DELIVERIES },
    ]);
  });

  async function withDeadLetters(count) {
    const opened = await open();
    await Promise.all(range(count).map((revision) => opened.queues.send("plan", { key: "a", revision })));
    const consumer = opened.consume(() => failed("no"));
    await opened.emptied();
    await consumer.close();
    return { ...opened, letters: await opened.queues.deadLetters("plan", count + 1) };
  }

  test("removing the newest ones leaves the others as they were", async () => {
    const { server, queues, letters } = await withDeadLetters(50);
    expect(letters).toHaveLength(50);

    const removed = await Promise.all(letters.slice(38).map(({ id }) => queues.discard("plan", id)));
    expect(removed).not.toContain(false);
    expect(await queues.deadLetters("plan", 100)).toEqual(letters.slice(0, 38));
    expect(server.depth("plan").active).toBe(0);
  });

  test("a dead letter stays when its replay cannot be sent", async () => {
    const { server, queues, letters } = await withDeadLetters(2);
    server.throttle(3);
    await expect(queues.replay("plan", letters[1].id)).rejects.toThrow(ThrottledError);
    expect(await queues.deadLetters("plan", 10)).toEqual(letters);

    expect(await queues.replay("plan", letters[1].id)).toBe(true);
    expect(server.depth("plan")).toMatchObject({ active: 1, deadLetters: 1 });
  });

  test("of two instances that replay one dead letter, one does", async () => {
    const { server, queues, letters } = await withDeadLetters(1);
    const both = [queues, adapter(server.serviceBus)];
    const results = await Promise.all(both.map((each) => each.replay("plan", letters[0].id)));

    expect(results.sort()).toEqual([false, true]);
    expect(server.depth("plan")).toMatchObject({ active: 1, deadLetters: 0 });
  });
});

describe("under a Functions trigger", () => {
  const received = (key) => ({ body: { format: 1, key }, deliveryCount: 1 });

  test("concurrent invocations share a batch, never with one key twice, and end on their own", async () => {
    const { server, queues } = await open();
    const outcomes = { a: done, b: later(60_000), c: failed("unwanted") };
    const handler = vi.fn((messages) =>
      messages.map(async ({ key }) => outcomes[key] ?? Promise.reject(new Error("broken"))),
    );
    const results = await Promise.allSettled(
      ["a", "b", "c", "d", "a"].map((key) => queues.handleTriggered("plan", handler, received(key))),
    );

    expect(results.map(({ reason }) => reason?.message)).toEqual([
      undefined,
      undefined,
      "unwanted",
      "broken",
      undefined,
    ]);
    expect(handler.mock.calls.map(([messages]) => messages.map(({ key }) => key).join(""))).toEqual([
      "abcd",
      "a",
    ]);
    expect(server.depth("plan")).toMatchObject({ active: 0, scheduled: 1 });
  });

  test("`later` waits out a throttle", async () => {
    const { server, queues } = await open();
    server.throttle(3);
    await queues.handleTriggered("plan", () => [Promise.resolve(later(60_000))], received("a"));
    expect(server.depth("plan").scheduled).toBe(1);
  });

  test("a body may be text or bytes, and an unreadable one never reaches the handler", async () => {
    const { queues } = await open();
    const handler = vi.fn((messages) => messages.map(async () => done));
    const handle = (body) => queues.handleTriggered("plan", handler, { body, deliveryCount: 1 });

    await handle('{"format":1,"key":"a"}');
    await handle(Buffer.from('{"format":1,"key":"b"}'));
    await expect(handle({ format: 2, key: "c" })).rejects.toMatchObject({ name: "NewerFormatError" });
    expect(handler.mock.calls).toEqual([[[{ key: "a" }]], [[{ key: "b" }]]]);
  });

  test("what the service dead-letters after repeated abandons is listed and replayed", async () => {
    const { server, queues, sdk } = await open();
    await queues.send("plan", { key: "a" });
    const receiver = await sdk.acceptNextSession("plan");
    for (const _ of range(MAX_DELIVERIES))
      await receiver.abandonMessage((await receiver.receiveMessages(1))[0]);

    const letters = await queues.deadLetters("plan", 10);
    expect(letters).toMatchObject([
      { key: "a", deliveries: MAX_DELIVERIES, reason: expect.stringContaining("MaxDeliveryCountExceeded") },
    ]);
    expect(await queues.replay("plan", letters[0].id)).toBe(true);
    expect(server.depth("plan")).toMatchObject({ active: 1, deadLetters: 0 });
  });
});

describe("check", () => {
  test("passes on the full layout, and names a missing queue", async () => {
    await expect((await open()).queues.check()).resolves.toBeUndefined();
    await expect((await open({ queues: ["plan"] })).queues.check()).rejects.toThrow(
      /queue \w+ does not exist/,
    );
  });

  test("tells a wrong key from a dead server, and never quotes the key", async () => {
    const { server } = await open();
    const wrong = adapter(server.serviceBus.replace(/SharedAccessKey=[^;]+/, "SharedAccessKey=hunter2"));
    const refusal = await wrong.check().catch((error) => error.message);
    expect(refusal).toContain("invalid signature");
    expect(refusal).not.toContain("hunter2");

    await server.close();
    await expect(adapter(server.serviceBus).check()).rejects.toThrow(/ECONNREFUSED/);
  });
});

describe("the test server", () => {
  test("refuses what Service Bus refuses", async () => {
    const { sdk } = await open();
    const send = (message) => sdk.createSender("plan").sendMessages(message);
    await expect(send({ body: 1 })).rejects.toThrow(/SessionId was not set/);
    await expect(send({ body: "x".repeat(256 * 1024), sessionId: "a" })).rejects.toMatchObject({
      code: "MessageSizeExceeded",
    });

    await sdk.acceptSession("plan", "a");
    await expect(sdk.acceptSession("plan", "a")).rejects.toMatchObject({ code: "SessionCannotBeLocked" });
  });

  test("counts a scheduled message in duplicate detection, across sessions", async () => {
    const { server, sdk } = await open();
    const scheduledEnqueueTimeUtc = new Date(Date.now() + 60_000);
    const sender = sdk.createSender("plan");
    await sender.sendMessages({ body: 1, sessionId: "a", messageId: "m", scheduledEnqueueTimeUtc });
    await sender.sendMessages({ body: 2, sessionId: "b", messageId: "m" });
    expect(server.depth("plan")).toMatchObject({ active: 0, scheduled: 1, duplicates: 1 });
  });
});

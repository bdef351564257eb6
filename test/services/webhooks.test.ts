import { appendEvents, eventSegments, webhooks } from "@muster/fleet";
import { MAX_WEBHOOKS } from "@muster/model";
import { HTTP } from "cloudevents";
import { expect, test } from "vitest";
import { startReceiver, verified } from "../support/webhook-receiver.ts";
import { eventually, startFleet } from "./fleet.ts";

const CREATED = "muster.device.created.v1";
const DELETED = "muster.device.deleted.v1";
const idsOf = (events) => events.map(({ id }) => id);

async function withWebhook(types?) {
  const [fleet, receiver] = await Promise.all([startFleet(), startReceiver()]);
  const { id, secret } = await fleet.client.addWebhook({ url: receiver.url, types });

  /** Appends an event for each id, about the device that the id's first letter names. It sweeps, not to wait. */
  async function happen(ids, type = CREATED) {
    const notice = (id) => ({ id, at: 0, fact: { type, data: { deviceId: id[0], channel: "twin" } } });
    await appendEvents(fleet.ports, ids.map(notice));
    await fleet.sweep();
  }
  const shows = (view) => eventually(async () => expect(await fleet.client.webhook(id)).toMatchObject(view));
  return { fleet, receiver, id, secret, happen, shows };
}

test("an event arrives without a sweep, signed, and as a CloudEvent", async () => {
  const { fleet, receiver, id, secret, shows } = await withWebhook([CREATED]);
  await fleet.add("kiosk-1", { offline: true });
  await shows({ state: "active", delivered: 1 });

  const [request] = receiver.requests;
  expect(verified(secret, request)).toMatchObject({ type: CREATED, subject: "devices/kiosk-1" });
  expect(HTTP.toEvent(request).validate()).toBe(true);

  const other = await fleet.client.addWebhook({ url: receiver.url });
  expect(() => verified(other.secret, request)).toThrow("No matching signature");
  const kept = [await fleet.store.get(webhooks, id), await (await fleet.client.webhooks()).items];
  expect(JSON.stringify(kept)).not.toContain(secret.slice(6));
});

test("a burst arrives once, each subject in order, without the types that were not asked for", async () => {
  const { receiver, happen, shows } = await withWebhook([CREATED]);
  const ids = Array.from({ length: 450 }, (_, n) => `${"abcdefghijk"[n % 11]}${n}`);
  await happen(["x1"], DELETED);
  await happen(ids);
  await shows({ delivered: 450, behind: false });

  const bySubject = (list) => list.toSorted((a, b) => a[0].localeCompare(b[0]));
  expect(bySubject(idsOf(receiver.taken()))).toEqual(bySubject(ids));
});

test("a refused event is tried again by itself, under the same id, and the others are not repeated", async () => {
  const { receiver, happen, shows } = await withWebhook();
  receiver.answer = ({ id }) =>
    id === "a1" && !receiver.requests.some(({ status }) => status === 500) ? 500 : 204;
  await happen(["a1", "b1", "a2"]);
  await shows({ state: "active", delivered: 3, behind: false });

  const tries = receiver.requests.filter(({ event }) => event.subject === "devices/a");
  expect(tries.map(({ event }) => event.id)).toEqual(["a1", "a1", "a2"]);
  expect(tries[1].headers["webhook-id"]).toBe(tries[0].headers["webhook-id"]);
  expect(receiver.requests).toHaveLength(4);
});

test("the waits grow to an hour, new events do not shorten them, and nothing is lost", async () => {
  const { fleet, receiver, id, happen, shows } = await withWebhook();
  receiver.answer = (_, response) => response.setHeader("retry-after", "200") && 503;
  await happen(["a1"]);

  const waits = [];
  for (let attempts = 1; attempts <= 8; attempts++) {
    await shows({
      state: "failing",
      failure: { attempts, eventId: "a1", reason: "the endpoint answered 503" },
    });
    const { time, retryAt } = (await fleet.client.webhook(id)).failure;
    waits.push((Date.parse(retryAt) - Date.parse(time)) / 1000);

    await happen([`b${attempts}`]);
    await fleet.queues.send("outlets", { key: id });
    await eventually(async () => expect((await fleet.queues.depths()).outlets.waiting).toBe(0));
    expect(receiver.requests).toHaveLength(attempts);
    if (attempts === 8) receiver.answer = () => 204;
    await fleet.skip(waits.at(-1) * 1000);
  }
  expect(waits).toEqual([200, 200, 200, 200, 600, 1800, 3600, 3600]);
  await shows({ state: "active", delivered: 9 });
  expect((await fleet.client.deadLetters()).items).toEqual([]);
});

test("an endpoint that hangs holds up no other", async () => {
  const { fleet, receiver: hung, happen } = await withWebhook();
  hung.answer = () => undefined;
  const sound = await startReceiver();
  await fleet.client.addWebhook({ url: sound.url });

  await happen(["a1"]);
  await eventually(() => expect(hung.requests).toHaveLength(1));
  await happen(["a2"]);
  await eventually(() => expect(idsOf(sound.taken())).toEqual(["a1", "a2"]));
  expect((await fleet.client.webhooks()).items.map(({ failure }) => failure)).toEqual([undefined, undefined]);
  hung.answer = () => 204;
  hung.hangUp();
});

test("410 disables it, and an operator can resume it past one event or all", async () => {
  const { fleet, receiver, id, happen, shows } = await withWebhook();
  await expect(fleet.client.changeWebhook(id, { skip: "event" })).rejects.toThrow("no event is failing");
  receiver.answer = ({ id }) => (id.endsWith("!") ? 410 : 204);

  await happen(["a1!", "a2", "a3!", "a4"]);
  await shows({ state: "disabled", behind: true, failure: { eventId: "a1!" } });
  await fleet.client.changeWebhook(id, { enabled: true, skip: "event" });
  await shows({ state: "disabled", failure: { eventId: "a3!" } });
  await fleet.client.changeWebhook(id, { enabled: true, skip: "backlog" });
  await happen(["a5"]);

  await shows({ state: "active", behind: false });
  expect(idsOf(receiver.taken())).toEqual(["a2", "a5"]);
});

test("events that expired while it was disabled are shown as missed", async () => {
  const { fleet, receiver, id, happen, shows } = await withWebhook();
  await fleet.client.changeWebhook(id, { enabled: false });
  await happen(["a1"]);
  await happen(["a2"]);
  const [oldest] = await fleet.store.query(eventSegments, { terms: [], limit: 1 });
  await fleet.store.delete(eventSegments, oldest.id, oldest.etag);

  await fleet.client.changeWebhook(id, { enabled: true });
  await shows({ behind: false, missedAt: expect.any(String) });
  expect(idsOf(receiver.taken())).toEqual(["a2"]);
});

test("when its progress cannot be stored, the event comes again", async () => {
  const { fleet, receiver, happen, shows } = await withWebhook();
  let failures = 1;
  fleet.faults.around = (name, [collection], call) =>
    name === "store.put" && collection === webhooks && failures-- > 0
      ? Promise.reject(new Error("died"))
      : call();

  await happen(["a1"]);
  await shows({ delivered: 1, behind: false });
  expect(idsOf(receiver.taken())).toEqual(["a1", "a1"]);
});

test("the sweep makes up for lost messages", async () => {
  const { fleet, happen, shows } = await withWebhook();
  await eventually(async () => expect((await fleet.queues.depths()).outlets.waiting).toBe(0));
  fleet.faults.around = (name, [queue], call) =>
    name === "queues.send" && queue === "outlets" ? Promise.resolve() : call();
  await happen(["a1"]);
  await shows({ delivered: 0, behind: true });

  fleet.faults.around = (_name, _args, call) => call();
  await fleet.sweep();
  await shows({ delivered: 1 });
});

test("after a rotation both secrets sign, for a day", async () => {
  const { fleet, receiver, id, secret, happen, shows } = await withWebhook();
  const rotated = await fleet.client.rotateWebhookSecret(id);
  expect(rotated.secret).not.toBe(secret);
  await happen(["a1"]);
  await shows({ delivered: 1 });
  for (const each of [secret, rotated.secret]) expect(verified(each, receiver.requests[0]).id).toBe("a1");

  const { value, etag } = await fleet.store.get(webhooks, id);
  const rotatedAt = value.secret.rotatedAt - 86_400_000;
  await fleet.store.put(webhooks, id, { ...value, secret: { ...value.secret, rotatedAt } }, etag);
  await happen(["a2"]);
  await shows({ delivered: 2 });
  expect(verified(rotated.secret, receiver.requests[1]).id).toBe("a2");
  expect(() => verified(secret, receiver.requests[1])).toThrow("No matching signature");
});

test("a webhook that was made with another key sends nothing until its secret is rotated", async () => {
  const { fleet, receiver, id, happen, shows } = await withWebhook();
  const { value, etag } = await fleet.store.get(webhooks, id);
  await fleet.store.put(webhooks, id, { ...value, secret: { generation: 1, keyId: "another" } }, etag);

  await happen(["a1"]);
  await shows({ failure: { reason: expect.stringContaining("key has changed") } });
  expect(receiver.requests).toEqual([]);

  const { secret } = await fleet.client.rotateWebhookSecret(id);
  await shows({ delivered: 1 });
  expect(verified(secret, receiver.requests[0]).id).toBe("a1");
});

test("bad addresses, unknown types and one webhook too many are refused", async () => {
  const { fleet, receiver, id } = await withWebhook();
  const { client } = fleet;
  const { url } = receiver;

  await expect(client.addWebhook({ url: "hook" })).rejects.toThrow("url: expected an http or https URL");
  await expect(client.changeWebhook(id, { url: url.replace("//", "//me:pw@") })).rejects.toThrow("password");
  await expect(client.addWebhook({ url, types: ["job.failed"] })).rejects.toThrow("types[0]");

  for (let count = 1; count < MAX_WEBHOOKS; count++) await client.addWebhook({ url });
  await expect(client.addWebhook({ url })).rejects.toThrow("20 webhooks already");
  await client.removeWebhook(id);
  await expect(client.webhook(id)).rejects.toThrow("no webhook has this id");
});

import specs from "@asyncapi/specs";
import { queryHandler } from "@muster/api";
import { devices } from "@muster/fleet";
import { EventType, MAX_REPLY_BYTES } from "@muster/model";
import { ThrottledError } from "@muster/ports";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { failedItem, recordOf } from "../support/records.ts";
import { startFleet } from "./fleet.ts";

const queryOf = (kind, data?) => ({ id: "q-1", type: `muster.query.${kind}.v1`, data });
const asJson = (value) => JSON.parse(JSON.stringify(value));

test("each query is answered as its route would, and as the AsyncAPI document says", async () => {
  const fleet = await startFleet();
  const { client } = fleet;
  await fleet.add("a", { tags: { site: "north" } });
  await fleet.add("b");
  const job = await client.sendCommand("a", { type: "sync" });
  await fleet.quiet();

  const document = await (await fetch(`${fleet.origin}/asyncapi.json`)).json();
  const ajv = new Ajv({ strict: false, validateFormats: false });
  const described = (message) =>
    ajv.validate(document.components.messages[message.type].payload, asJson(message));

  for (const [kind, data, expected] of [
    ["device", { id: "a" }, await client.device("a")],
    ["devices", { tag: ["site=north"] }, await client.devices({ tag: ["site=north"] })],
    ["devices", { limit: 1 }, await client.devices({ limit: 1 })],
    ["summary", undefined, await client.summary()],
    ["job", { id: job.id }, await client.job(job.id)],
  ]) {
    const reply = await client.query(queryOf(kind, data));
    expect(reply).toMatchObject({ type: `muster.reply.${kind}.v1`, correlationid: "q-1" });
    expect(reply.data).toEqual(expected);
    expect([described(queryOf(kind, data)), described(reply)]).toEqual([true, true]);
  }
  expect(described(queryOf("devices", { stat: "failed" }))).toBe(false);
  expect(new Set((await client.timeline()).items.map(described))).toEqual(new Set([true]));

  const spec = new Ajv({ strict: false, validateFormats: false, meta: false, validateSchema: false });
  const valid = spec.compile(specs.schemas["3.0.0"]);
  expect(valid(document) || valid.errors).toBe(true);
  expect(valid({ ...document, operations: { bad: { action: "shout" } } })).toBe(false);

  expect(Object.keys(document.channels.topic.messages)).toEqual(EventType.options);
  for (const [, path] of JSON.stringify(document).matchAll(
    /"\$ref":"#\/((?:components|channels|servers)[^"]+)"/g,
  ))
    expect(document).toHaveProperty(path.split("/"));
});

test("what cannot be answered gets a typed error", async () => {
  const { ports } = await startFleet();
  const ask = queryHandler(ports);

  for (const [body, code, detail] of [
    ["not json", "invalid", "a JSON object"],
    [{ type: "muster.query.summary.v1" }, "invalid", "id: "],
    [queryOf("reboot"), "unknownType", "muster.query.device.v1"],
    [queryOf("devices", { stat: "failed" }), "invalid", '"stat"'],
    [queryOf("devices", { cursor: "?" }), "invalid", "cursor: "],
    [queryOf("device", { id: "nobody" }), "notFound", '"nobody"'],
    [queryOf("job", { id: "é" }), "notFound", "no job"],
    [queryOf("device", { id: "x".repeat(20_000) }), "tooLarge", "16384 bytes"],
  ]) {
    expect(await ask(body)).toMatchObject({
      type: "muster.reply.error.v1",
      correlationid: body.id,
      data: { code, detail: expect.stringContaining(detail) },
    });
  }

  for (const error of [new ThrottledError("an inner detail", 1), new Error("an inner detail")]) {
    const store = { count: () => Promise.reject(error) };
    const { data } = await queryHandler({ ...ports, store })(queryOf("summary"));
    expect(data).toEqual({ code: "unavailable", detail: expect.not.stringContaining("inner") });
  }
});

test("pages are cut to fit a message, and a device too large for one does not end them", async () => {
  const { store, client } = await startFleet();
  const sizes = { a: 70_000, b: 70_000, c: 70_000, d: 300_000, e: 10 };
  for (const [id, size] of Object.entries(sizes))
    await store.put(
      devices,
      id,
      recordOf(id, { items: [failedItem("no", { desired: "x".repeat(size) })] }),
      undefined,
    );

  const pages = [];
  let cursor;
  do {
    const reply = await client.query(queryOf("devices", { cursor }));
    expect(JSON.stringify(reply).length).toBeLessThan(MAX_REPLY_BYTES);
    pages.push(reply.data.items.map(({ id, items }) => `${id}:${items.length}`));
    cursor = reply.data.next;
  } while (cursor);

  expect(pages).toEqual([
    ["a:1", "b:1"],
    ["c:1", "d:0", "e:1"],
  ]);
  expect((await client.query(queryOf("device", { id: "d" }))).data.code).toBe("tooLarge");
});

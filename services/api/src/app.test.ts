import { QueueName } from "@muster/model";
import { noTracer, silentLog, ThrottledError } from "@muster/ports";
import { expect, test, vi } from "vitest";
import { api } from "./app.ts";

/** The token is the caller's role. */
function apiOn(ports) {
  const authenticate = async (role) => ({ name: "caller", role: role === "none" ? undefined : role });
  const store = { put: async () => ({ etag: "1" }) };
  const handle = api({ log: silentLog, tracer: noTracer, now: Date.now, store, ...ports }, { authenticate });

  return async (method, path, role = "admin") => {
    const headers = { Authorization: `Bearer ${role}` };
    const response = await handle(new Request(`http://localhost${path}`, { method, headers }));
    const text = await response.text();
    return { status: response.status, headers: response.headers, json: text && JSON.parse(text) };
  };
}

function queuesHolding(letters) {
  const take = async (queue, id) => {
    const index = letters.findIndex((letter) => letter.queue === queue && letter.id === id);
    return index >= 0 && letters.splice(index, 1).length > 0;
  };
  return {
    deadLetters: async (queue, limit, after = "") =>
      letters.filter((letter) => letter.queue === queue && letter.id > after).slice(0, limit),
    replay: vi.fn(take),
    discard: vi.fn(take),
  };
}

test("dead letters page across queues, and each can be replayed or discarded once", async () => {
  const [first, , third] = QueueName.options;
  const letters = [first, third].flatMap((queue) => ["1", "2", "3"].map((id) => ({ queue, id })));
  const queues = queuesHolding([...letters]);
  const call = apiOn({ queues });

  const pages = [];
  for (let cursor = ""; cursor !== null; cursor = pages.at(-1).next) {
    pages.push((await call("GET", `/v1/dead-letters?limit=2&cursor=${cursor}`)).json);
  }
  expect(pages.map(({ items }) => items)).toEqual([
    letters.slice(0, 2),
    letters.slice(2, 4),
    letters.slice(4),
  ]);

  expect((await call("POST", `/v1/dead-letters/${third}/1/replay`)).status).toBe(204);
  expect((await call("DELETE", `/v1/dead-letters/${third}/2`)).status).toBe(204);
  expect(queues.replay.mock.calls).toEqual([[third, "1"]]);
  expect((await call("DELETE", `/v1/dead-letters/${third}/2`)).status).toBe(404);
  expect((await call("GET", `/v1/dead-letters?queue=${third}`)).json.items).toEqual(letters.slice(5));
});

test.each([
  ["none", "GET", "/v1/summary"],
  ["viewer", "GET", "/v1/devices/one/twin"],
  ["viewer", "POST", "/v1/apply"],
  ["viewer", "GET", "/v1/logs/one/content"],
  ["viewer", "DELETE", "/v1/logs/one"],
  ["operator", "GET", "/v1/devices/one/credentials"],
  ["operator", "DELETE", "/v1/devices/one"],
])("the role %s may not %s %s", async (role, method, path) => {
  expect((await apiOn({})(method, path, role)).status).toBe(403);
});

test("a throttled back end gives Retry-After, and any other fault goes only to the log", async () => {
  const count = vi
    .fn()
    .mockRejectedValueOnce(new ThrottledError("slow down", 1500))
    .mockRejectedValueOnce(new Error("the disk is full"));
  const log = { ...silentLog, error: vi.fn() };
  const call = apiOn({ store: { count }, log });

  const throttled = await call("GET", "/v1/summary");
  expect([throttled.status, throttled.headers.get("Retry-After")]).toEqual([429, "2"]);

  const failed = await call("GET", "/v1/summary");
  expect(failed.status).toBe(500);
  expect(failed.json.detail).not.toContain("disk");
  expect(log.error.mock.calls[0][0].err.message).toBe("the disk is full");
});

import { Readable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import { expect, test } from "vitest";
import { contentResponse } from "./content.ts";

const respond = (body, method = "GET") =>
  contentResponse(new Request("http://localhost", { method }), { body }, "text/csv", new Headers());

test("content is read as the caller takes it, and closed when the caller leaves", async () => {
  let reads = 0;
  const body = new Readable({ read: () => body.push(++reads < 1000 ? Buffer.alloc(65_536) : null) });
  const reader = respond(body).body.getReader();
  await reader.read();
  await turn();
  expect(reads).toBeLessThan(5);

  await reader.cancel();
  expect(body.destroyed).toBe(true);
});

test("content is closed unread for a HEAD", () => {
  const body = Readable.from(["a"]);
  expect([respond(body, "HEAD").body, body.destroyed]).toEqual([null, true]);
});

test("text goes out as UTF-8, and content that fails does not end as if whole", async () => {
  expect(await respond(Readable.from(["Zü", "rich"])).text()).toBe("Zürich");

  const body = new Readable({ read() {} });
  const response = respond(body);
  body.destroy(new Error("the disk failed"));
  await turn();
  await expect(response.text()).rejects.toThrow("the disk failed");
});

import { expect, test } from "vitest";
import { readRequestBody } from "./bytes.ts";

const post = (body, headers = {}) =>
  new Request("http://localhost/", { method: "POST", body, headers, duplex: "half" });

test.each([{}, { "Content-Length": "4" }])(
  "a body may be as large as its limit, and no larger (%o)",
  async (headers) => {
    expect(await readRequestBody(post("four", headers), 4)).toEqual(Buffer.from("four"));
    expect(await readRequestBody(post("four!", headers), 4)).toBeUndefined();
  },
);

test("a declared length past the limit is refused unread", async () => {
  const request = post("a", { "Content-Length": "5" });
  expect([await readRequestBody(request, 4), request.bodyUsed]).toEqual([undefined, false]);
});

test("a body with no end is left at the limit, and stays open for the refusal", async () => {
  let cancelled = false;
  const endless = new ReadableStream({
    pull: (stream) => stream.enqueue(new Uint8Array(3)),
    cancel() {
      cancelled = true;
    },
  });
  expect([await readRequestBody(post(endless), 100), cancelled]).toEqual([undefined, false]);
});

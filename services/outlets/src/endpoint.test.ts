import { expect, onTestFinished, test } from "vitest";
import { startReceiver } from "../../../test/support/webhook-receiver.ts";
import { openEndpoint } from "./endpoint.ts";

function post(url, options?) {
  const endpoint = openEndpoint(url, options);
  onTestFinished(endpoint.close);
  return endpoint.post({ headers: {}, body: "{}" });
}

test("a refused address gets no request, whether the URL has it or a name leads to it", async () => {
  const { url, requests } = await startReceiver();
  const named = url.replace("127.0.0.1", "localhost");
  const faultOf = (host) => (host === "127.0.0.1" ? "refused for this test" : undefined);

  expect(await post(url, { faultOf })).toEqual({ reason: "refused for this test" });
  expect(await post(named, { faultOf })).toEqual({ reason: "localhost: refused for this test" });
  expect(requests).toEqual([]);
  expect(await post(named)).toBeUndefined();
});

test("a redirect is a failure", async () => {
  const [first, second] = [await startReceiver(), await startReceiver()];
  first.answer = (_, response) => response.setHeader("location", second.url) && 307;

  expect((await post(first.url)).reason).toContain("307, and redirects are not followed");
  expect(second.requests).toEqual([]);
});

test("silence ends, and so does an answer that never would", async () => {
  const receiver = await startReceiver();
  receiver.answer = () => undefined;
  expect(await post(receiver.url, { timeoutMs: 50 })).toEqual({ reason: "no answer within 0.05 seconds" });

  receiver.answer = (_, response) => void response.write(Buffer.alloc(200_000));
  expect(await post(receiver.url, { timeoutMs: 600_000 })).toBeUndefined();
});

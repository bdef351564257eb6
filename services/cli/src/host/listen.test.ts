import { once } from "node:events";
import { text } from "node:stream/consumers";
import { connect } from "node:tls";
import { createAuthority, issueServerCertificate } from "@muster/pki";
import { expect, onTestFinished, test, vi } from "vitest";
import { listenHttp } from "./listen.ts";

test("a request of several TLS records is served while the reply before it is still leaving", async () => {
  const validity = { notBefore: new Date(0), notAfter: new Date(Date.now() + 86_400_000) };
  const authority = await createAuthority("Test", validity);
  const identity = await issueServerCertificate(authority, ["127.0.0.1"], validity);

  const sockets = [];
  const answer = async (request, socket) => {
    sockets.push(socket);
    if (request.method === "GET") return new Response(Buffer.alloc(32 * 1024 * 1024, "."));
    return new Response(`read ${(await request.text()).length}`);
  };
  const listener = await listenHttp(answer, "127.0.0.1", 0, identity);
  onTestFinished(() => listener.close());

  const client = connect({ host: "127.0.0.1", port: listener.port, ca: authority.cert });
  await once(client, "secureConnect");
  client.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  await vi.waitUntil(() => sockets[0]?.writableNeedDrain, 20_000);

  const body = "x".repeat(40_000);
  client.write(`POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 40000\r\n\r\n${body}`);
  await vi.waitUntil(() => sockets.length === 2, 20_000);

  expect((await text(client)).slice(-100)).toContain("read 40000");
});

// The load generator. It writes prepared bytes to TLS sockets, so that it costs less than the server.
import { connect, type SecureContext } from "node:tls";

export interface Exchange {
  /** With its HTTP header. */
  request: Buffer;
  /** The body that must come back. */
  reply: Buffer;
}

export interface Session {
  /** The device's certificate and key. */
  secureContext: SecureContext;
  exchanges: Exchange[];
}

const END_OF_HEADER = "\r\n\r\n";
const SILENCE_MS = 60_000;

export function httpRequest(url: URL, headers: Headers, body: Buffer): Buffer {
  const fields = [["Host", url.host], ...headers].map(([name, value]) => `${name}: ${value}`);
  const header = [`POST ${url.pathname}${url.search} HTTP/1.1`, ...fields].join("\r\n");
  return Buffer.concat([Buffer.from(header + END_OF_HEADER), body]);
}

/** One check-in on a new connection, with a full handshake. Any reply but the expected one fails it. */
export function replay(port: number, { secureContext, exchanges }: Session): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: "127.0.0.1", port, secureContext, rejectUnauthorized: false });
    const waiting = exchanges.values();
    let current: Exchange | undefined;
    let received: Buffer = Buffer.alloc(0);

    function next(): void {
      current = waiting.next().value;
      received = Buffer.alloc(0);
      if (current) socket.write(current.request);
      else socket.end();
    }

    socket.setNoDelay().setTimeout(SILENCE_MS, () => socket.destroy(new Error("the server is silent")));
    socket.on("error", reject).on("secureConnect", next);
    socket.on("close", () => (current ? reject(new Error("the server hung up")) : resolve()));
    socket.on("data", (chunk: Buffer) => {
      received = received.length > 0 ? Buffer.concat([received, chunk]) : chunk;
      const end = received.indexOf(END_OF_HEADER);
      if (end < 0) return;

      const length = /^content-length: (\d+)/im.exec(received.toString("latin1", 0, end))?.[1];
      const body = received.subarray(end + END_OF_HEADER.length);
      if (body.length < Number(length)) return;

      if (current?.reply.equals(body)) next();
      else socket.destroy(new Error(`an unexpected reply: ${received.toString("utf8", 0, 2000)}`));
    });
  });
}

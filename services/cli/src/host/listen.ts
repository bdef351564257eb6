import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createTlsServer, Server as TlsServer } from "node:https";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import type { SecureContextOptions, TlsOptions } from "node:tls";
import { getRequestListener } from "@hono/node-server";
import { endlessStreams } from "./endless-streams.ts";

export type Fetch = (request: Request) => Promise<Response>;

export interface Listener {
  port: number;
  /** Replaces all of the TLS context, for connections made from now on. */
  setTls(context: SecureContextOptions): void;
  close(): Promise<void>;
}

const DRAIN_MS = 3_000;
const IDLE_MS = 600_000;

export async function listenHttp(
  fetch: (request: Request, socket: Socket) => Promise<Response>,
  host: string,
  port: number,
  tls?: TlsOptions,
): Promise<Listener> {
  const streams = endlessStreams();
  const respond = getRequestListener(
    async (request, { incoming }) => streams.watch(await fetch(request, incoming.socket)),
    { overrideGlobalObjects: false },
  );
  const inHand = new Set<Promise<void>>();
  const listener = (request: IncomingMessage, response: ServerResponse) => {
    const ended = new Promise<void>((resolve) => response.once("close", resolve));
    inHand.add(ended);
    void ended.then(() => inHand.delete(ended));
    return respond(request, response);
  };

  // A package may take longer than any fixed time to upload, so only silence ends a request.
  const options = { requestTimeout: 0, headersTimeout: 60_000 };
  const server = tls ? createTlsServer({ ...options, ...tls }, listener) : createServer(options, listener);
  server.setTimeout(IDLE_MS);

  // Node pauses its parser when a request comes before it has seen the last reply leave. TLS then feeds it the
  // rest of what it has read, and the connection fails with HPE_PAUSED. A listener puts a buffer between them.
  server.on("secureConnection", (socket: Duplex) => socket.on("data", () => {}));

  // Node's closeAllConnections misses a socket in its TLS handshake, which holds up `close` for two minutes.
  const sockets = new Set<Duplex>();
  server.on("connection", (socket: Duplex) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
  });

  await once(server.listen(port, host), "listening");
  const address = server.address();
  return {
    port: typeof address === "object" && address ? address.port : port,
    setTls(context) {
      if (server instanceof TlsServer) server.setSecureContext(context);
    },
    async close() {
      const closed = once(server.close(), "close");
      streams.end();
      await Promise.race([Promise.all(inHand), delay(DRAIN_MS, undefined, { ref: false })]);
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

export interface PortChoice {
  port: number;
  flag: string;
  /** Take any free port when this one is in use. */
  orAny: boolean;
}

export const exactPort = (port: number, flag: string): PortChoice => ({ port, flag, orAny: false });

/** Turns the operating system's refusal into the flag to change. */
export async function onPort<T>(
  host: string,
  { port, flag, orAny }: PortChoice,
  listen: (port: number) => Promise<T>,
): Promise<T> {
  try {
    return await listen(port);
  } catch (error) {
    const code = error instanceof Error && "code" in error ? error.code : undefined;
    if (code === "EADDRINUSE" && orAny) return listen(0);
    if (code === "EADDRINUSE")
      throw new Error(`port ${port} is in use on ${host}; choose another with ${flag}`);
    if (code === "EACCES")
      throw new Error(`this user may not listen on port ${port}; choose another with ${flag}`);
    if (code === "EADDRNOTAVAIL" || code === "ENOTFOUND" || code === "EAI_AGAIN") {
      throw new Error(`${host} is not an address of this machine; check --host`);
    }
    throw error;
  }
}

import { constants } from "node:crypto";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { callerOf, type MdmFetch, type ProxySettings, serviceAt } from "@muster/edge";
import type { Identity } from "@muster/pki";
import type { Log } from "@muster/ports";
import { exactPort, type Fetch, listenHttp, onPort, type PortChoice } from "./listen.ts";
import type { Teardown } from "./teardown.ts";

export interface MdmPortOptions {
  host: string;
  port: PortChoice;
  /** Undefined for plain HTTP behind a proxy. */
  identity: Identity | undefined;
  proxies: ProxySettings;
  /** The PEMs of the device CAs. */
  authorities: () => Promise<string[]>;
  log: Log;
}

export interface MdmPort {
  port: number;
  setIdentity(identity: Identity): void;
}

/** How soon a CA that another instance has begun to use is hinted here. */
const REFRESH_MS = 10_000;

/** Asks for a client certificate and requires none. The services judge it, by the device's record. */
export async function listenMdm(
  fetch: MdmFetch,
  options: MdmPortOptions,
  teardown: Teardown,
): Promise<MdmPort> {
  const { host, proxies, log } = options;
  let identity = options.identity;
  const requestCert = identity !== undefined && !proxies.certificateHeader;

  // A client offers only certificates of these CAs. Given none, a browser asks its user to pick from all.
  let ca = requestCert ? await options.authorities() : [];
  // Windows keeps TLS sessions by host, and would resume one that it made before it had its certificate.
  // Node has no session cache of its own, so without tickets nothing is resumed.
  const context = () => ({
    key: identity?.key,
    cert: identity?.cert,
    ca,
    secureOptions: constants.SSL_OP_NO_TICKET,
  });

  async function answer(request: Request, socket: Socket): Promise<Response> {
    const connection = { certificate: certificateOf(socket), address: socket.remoteAddress };
    const peer = callerOf(request.headers, connection, proxies, (cause) =>
      log.warn({ cause, header: proxies.certificateHeader }, "the forwarded certificate cannot be read"),
    );
    const response = await fetch(request, peer);

    // This reply may hold the first certificate of a new CA, and the device checks in at once.
    const mayIssue = request.method === "POST" && response.ok && serviceAt(request.url) === "enrollment";
    if (requestCert && mayIssue) await refresh();
    return response;
  }

  const tls = identity && { ...context(), requestCert, rejectUnauthorized: false };
  const listener = teardown.add(
    await onPort(host, options.port, (port) => listenHttp(answer, host, port, tls)),
  );

  const turn = { started: 0, applied: 0 };
  async function refresh(): Promise<void> {
    const mine = ++turn.started;
    try {
      const found = await options.authorities();
      // A slow read must not undo a later one.
      if (mine < turn.applied) return;
      turn.applied = mine;
      if (found.join() === ca.join()) return;

      ca = found;
      listener.setTls(context());
    } catch (err) {
      log.warn({ err }, "the device CAs cannot be read; the last known ones stay in use");
    }
  }

  if (requestCert) {
    const timer = setInterval(refresh, REFRESH_MS);
    teardown.add({ close: async () => clearInterval(timer) });
  }
  return {
    port: listener.port,
    setIdentity(next) {
      identity = next;
      listener.setTls(context());
    },
  };
}

/** Windows tries discovery over plain HTTP when HTTPS fails. Nothing else is served there. Gives the port. */
export async function listenRedirect(
  redirect: Fetch,
  host: string,
  port: number,
  teardown: Teardown,
): Promise<number> {
  const choice = exactPort(port, "--http-port");
  return teardown.add(await onPort(host, choice, (free) => listenHttp(redirect, host, free))).port;
}

const certificates = new WeakMap<Socket, Buffer | undefined>();

/**
 * Node decodes the whole certificate at each call, and a check-in is several requests. In Node 20 the quicker
 * `getPeerX509Certificate` leaks every further certificate that a client sends.
 */
function certificateOf(socket: Socket): Buffer | undefined {
  if (socket instanceof TLSSocket && !certificates.has(socket))
    certificates.set(socket, socket.getPeerCertificate()?.raw);
  return certificates.get(socket);
}

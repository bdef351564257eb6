import { lookup } from "node:dns";
import * as http from "node:http";
import * as https from "node:https";
import type { LookupFunction } from "node:net";
import { addressFault } from "@muster/fleet";
import type { SignedRequest } from "./signature.ts";

const TIMEOUT_MS = 15_000;
const MAX_ANSWER_BYTES = 64 * 1024;

export interface Refusal {
  reason: string;
  status?: number;
  retryAfterMs?: number | undefined;
}

export interface Endpoint {
  /** Resolves to undefined when the answer is 2xx. It follows no redirect, and keeps nothing of the answer. */
  post(request: SignedRequest): Promise<Refusal | undefined>;
  close(): void;
}

export function openEndpoint(
  address: string,
  { timeoutMs = TIMEOUT_MS, faultOf = addressFault } = {},
): Endpoint {
  const url = new URL(address);
  const transport = url.protocol === "https:" ? https : http;
  const agent = new transport.Agent({ keepAlive: true, lookup: checkedLookup(faultOf) });

  const post: Endpoint["post"] = ({ headers, body }) =>
    new Promise((resolve) => {
      // An address in the URL is never looked up.
      const fault = faultOf(url.hostname);
      if (fault) return resolve({ reason: fault });

      let answer: http.IncomingMessage | undefined;
      let reason = "the connection closed with no answer";
      const request = transport.request(url, { method: "POST", headers, agent }, (response) => {
        answer = response;
        let bytes = 0;
        response.on("data", (chunk: Buffer) => {
          bytes += chunk.length;
          if (bytes > MAX_ANSWER_BYTES) request.destroy();
        });
      });
      const timer = setTimeout(
        () => request.destroy(new Error(`no answer within ${timeoutMs / 1000} seconds`)),
        timeoutMs,
      );

      request.on("error", (error: NodeJS.ErrnoException) => {
        // When each of a name's addresses fails, the error has only a code.
        reason = (error.message || error.code || reason).trim().slice(0, 300);
      });
      request.on("close", () => {
        clearTimeout(timer);
        resolve(answer ? refusalOf(answer) : { reason });
      });
      request.end(body);
    });

  return { post, close: () => agent.destroy() };
}

/** The addresses that are checked are those that the socket then uses, so a name cannot change in between. */
function checkedLookup(faultOf: typeof addressFault): LookupFunction {
  return (name, options, callback) =>
    lookup(name, options, (error, found, family) => {
      if (error) return callback(error, found, family);

      const addresses = typeof found === "string" ? [found] : found.map(({ address }) => address);
      const fault = addresses.map((address) => faultOf(address)).find(Boolean);
      callback(fault ? new Error(`${name}: ${fault}`) : null, found, family);
    });
}

function refusalOf({ statusCode: status = 0, headers }: http.IncomingMessage): Refusal | undefined {
  if (status >= 200 && status < 300) return undefined;

  const wait = headers["retry-after"] ?? "";
  const retryAfterMs = /^\d+$/.test(wait) ? Number(wait) * 1000 : Date.parse(wait) - Date.now();
  const redirect = status >= 300 && status < 400 ? ", and redirects are not followed" : "";
  return {
    reason: `the endpoint answered ${status}${redirect}`,
    status,
    retryAfterMs: retryAfterMs || undefined,
  };
}

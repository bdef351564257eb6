import { STATUS_CODES } from "node:http";
import { Problem } from "@muster/model";
import { ApiError, UnreachableError } from "./errors.ts";
import { exchange, type Reply } from "./exchange.ts";

export interface ClientOptions {
  url: string;
  token: string;
  /** The first pause before a request is tried again. */
  retryDelayMs?: number;
}

export interface Schema<T> {
  safeParse(value: unknown): { success: true; data: T } | { success: false };
}

export interface Call {
  query?: Record<string, string | number | string[] | undefined>;
  body?: unknown;
  headers?: Record<string, string>;
  timeoutMs?: number;
  /** Default: only a GET is. */
  repeatable?: boolean;
}

export const RETRY_DELAY_MS = 200;
const TIMEOUT_MS = 60_000;
const PARTIAL_CONTENT = 206;

/** Checks without copying, so that the fields a newer server adds reach whoever prints the reply. */
function fits<T>(schema: Schema<T>, value: unknown): value is T {
  return schema.safeParse(value).success;
}

function jsonOf(reply: Reply): unknown {
  try {
    return JSON.parse(reply.text);
  } catch {
    return undefined;
  }
}

function baseUrlOf(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) throw new Error("the server's URL must not hold a name or password");
  if (!url || !["http:", "https:"].includes(url.protocol)) {
    throw new Error(`"${text}" is not a server's URL, which starts with http:// or https://`);
  }
  return new URL(`${url.origin}${url.pathname.replace(/\/*$/, "/")}`);
}

/** Tags a route, making each value exactly one segment of it. */
export function route(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  const segments = values.map((value) => {
    // A URL would resolve these to a different route.
    if (/^\.{0,2}$/.test(String(value))) throw new Error(`"${value}" is not a valid name or id`);
    return encodeURIComponent(value);
  });
  return String.raw({ raw: parts }, ...segments);
}

export function createHttp({ url, token, retryDelayMs = RETRY_DELAY_MS }: ClientOptions) {
  const base = baseUrlOf(url);
  // fetch would quote the token in its own complaint.
  if (!/^[\x20-\x7e]+$/.test(token)) throw new Error("the token must be one line of ASCII characters");

  function problemOf(reply: Reply): Problem {
    const body = jsonOf(reply);
    if (fits(Problem, body)) return body;

    const title = STATUS_CODES[reply.status] ?? "Error";
    const detail = `${base.origin} answered ${reply.status} ${title}, and not as Muster does; check the URL`;
    return { type: "about:blank", title, status: reply.status, detail };
  }

  async function send(method: string, path: string, call: Call = {}): Promise<Reply> {
    const target = new URL(`v1/${path}`, base);
    for (const [name, values] of Object.entries(call.query ?? {})) {
      for (const value of [values ?? []].flat()) target.searchParams.append(name, String(value));
    }

    const body = call.body === undefined ? undefined : JSON.stringify(call.body);
    const reply = await exchange(target, {
      method,
      headers: {
        authorization: `Bearer ${token}`,
        ...(body && { "content-type": "application/json" }),
        ...call.headers,
      },
      body,
      timeoutMs: call.timeoutMs ?? TIMEOUT_MS,
      repeatable: call.repeatable ?? method === "GET",
      retryDelayMs,
    });
    if (reply.status >= 300) throw new ApiError(problemOf(reply));
    return reply;
  }

  async function read<T>(schema: Schema<T>, method: string, path: string, call?: Call): Promise<T> {
    const body = jsonOf(await send(method, path, call));
    if (fits(schema, body)) return body;
    throw new Error(
      `cannot read the reply of ${base.origin} to ${method} /v1/${path}; is it a Muster server of this version?`,
    );
  }

  async function write(method: string, path: string, call?: Call): Promise<void> {
    await send(method, path, call);
  }

  /** A body from byte `start` on, as it arrives. It is asked for once: the caller knows where to resume. */
  async function* download(path: string, start: number, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
    const target = new URL(`v1/${path}`, base);
    const headers = { authorization: `Bearer ${token}`, ...(start > 0 && { range: `bytes=${start}-` }) };
    try {
      // No deadline, since a large file takes what it takes. fetch itself gives up on five minutes of silence.
      const response = await fetch(target, { headers, signal, redirect: "manual" });
      const { status } = response;
      if (status >= 300)
        throw new ApiError(problemOf({ status, headers: response.headers, text: await response.text() }));

      // A proxy may drop the range, and send it all.
      let skip = status === PARTIAL_CONTENT ? 0 : start;
      for await (const chunk of response.body ?? []) {
        if (chunk.length > skip) yield chunk.subarray(skip);
        skip = Math.max(0, skip - chunk.length);
      }
    } catch (error) {
      throw error instanceof ApiError || signal?.aborted ? error : new UnreachableError(target, error);
    }
  }

  return { base, read, write, download };
}

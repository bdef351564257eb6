import type { Problem } from "@muster/model";
import { capitalized } from "../format.ts";
import { type Query, withQuery } from "../urls.ts";
import { credential, signOut } from "./token.ts";

export const HttpStatus = { unreachable: 0, unauthorized: 401, forbidden: 403, notFound: 404 } as const;
const NO_CONTENT = 204;
const TIMEOUT_MS = 60_000;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, status: number) =>
  error instanceof ApiError && error.status === status;

async function errorOf(response: Response): Promise<ApiError> {
  const problem: Partial<Problem> | null = await response.json().catch(() => null);
  const detail = typeof problem?.detail === "string" ? problem.detail : undefined;
  return new ApiError(response.status, capitalized(detail ?? `the server answered ${response.status}`));
}

interface Call {
  method?: string;
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal | undefined;
  token?: string;
}

/** A response that succeeded. A refusal of the held token signs the user out. */
export async function request(url: string, call: Call = {}): Promise<Response> {
  const { method = "GET", body, headers, signal, token = credential.get().token } = call;
  const response = await fetch(url, {
    method,
    headers: {
      authorization: `Bearer ${token}`,
      ...(body !== undefined && { "content-type": "application/json" }),
      ...headers,
    },
    body: body === undefined ? undefined : JSON.stringify(body),
    cache: "no-store",
    signal,
  }).catch(() => {
    const doubt = method === "GET" ? "" : ", so the change may or may not have been made";
    throw new ApiError(HttpStatus.unreachable, `The server did not answer${doubt}.`);
  });
  if (response.ok) return response;

  if (response.status === HttpStatus.unauthorized && token === credential.get().token) {
    signOut({ refused: true });
  }
  throw await errorOf(response);
}

export async function get<T>(path: string, query?: Query): Promise<T> {
  return (await request(withQuery(path, query), { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
}

export async function send<T = null>(method: string, path: string, body?: unknown): Promise<T> {
  const response = await request(path, { method, body, signal: AbortSignal.timeout(TIMEOUT_MS) });
  return JSON.parse((response.status !== NO_CONTENT && (await response.text())) || "null");
}

/** A plain link cannot carry the token, so the file is fetched whole and then handed to the browser. */
export async function download(url: string, fallbackName: string): Promise<void> {
  const response = await request(url);
  const content = await response.blob().catch(() => {
    throw new ApiError(HttpStatus.unreachable, "The download broke off, and nothing was saved.");
  });

  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download =
    /filename="([^"]+)"/.exec(response.headers.get("content-disposition") ?? "")?.[1] ?? fallbackName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

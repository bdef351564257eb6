import { STATUS_CODES } from "node:http";
import type { Problem } from "@muster/model";
import {
  ConflictError,
  HubError,
  type HubErrorCode,
  NoSpaceError,
  ThrottledError,
  TooLargeError,
} from "@muster/ports";
import { RolloutRefused } from "@muster/rollouts";
import type { z } from "zod";

const MAX_CAUSES = 50;
const MAX_TEXT = 1000;

/** A message may quote the request, which can be megabytes. */
const clipped = (text: string) => (text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text);

export class ApiError extends Error {
  override name = "ApiError";

  constructor(
    readonly status: number,
    detail: string,
    readonly errors?: Problem["errors"],
    readonly headers: Record<string, string> = {},
  ) {
    super(detail);
  }
}

/** The detail names the first cause, and `errors` lists them. */
export function refusal(status: number, causes: NonNullable<Problem["errors"]>): ApiError {
  const listed = causes
    .slice(0, MAX_CAUSES)
    .map(({ path, message }) => ({ path: clipped(path), message: clipped(message) }));
  const [first] = listed;
  const more = causes.length > 1 ? ` (and ${causes.length - 1} more)` : "";
  return new ApiError(status, `${first?.path}: ${first?.message}${more}`, listed);
}

export function pathText(path: PropertyKey[]): string {
  return path
    .map((part, index) => (typeof part === "number" ? `[${part}]` : `${index ? "." : ""}${String(part)}`))
    .join("");
}

export function parseOrRefuse<T>(schema: z.ZodType<T>, value: unknown, place: "body" | "query"): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;

  const causes = result.error.issues.map(({ path, message }) => ({ path: pathText(path) || place, message }));
  throw refusal(400, causes);
}

const HUB_STATUS: Record<HubErrorCode, number> = {
  deviceNotFound: 404,
  deviceExists: 409,
  staleEtag: 412,
  invalid: 400,
  offline: 502,
  timeout: 504,
  badResponse: 502,
};

/** Undefined for an error that the caller did not cause and must not see. */
export function knownError(error: unknown): ApiError | undefined {
  if (error instanceof ApiError) return error;
  if (error instanceof HubError) return new ApiError(HUB_STATUS[error.code], error.message);
  if (error instanceof RolloutRefused) return new ApiError(409, error.message);
  if (error instanceof TooLargeError) return new ApiError(413, error.message);
  if (error instanceof NoSpaceError)
    return new ApiError(507, "the server's disk is full, or refuses writes; make room, and try again");
  if (error instanceof ConflictError)
    return new ApiError(409, "others kept changing the same thing; try again");
  if (!(error instanceof ThrottledError)) return undefined;

  const seconds = String(Math.max(1, Math.ceil(error.retryAfterMs / 1000)));
  return new ApiError(429, error.message, undefined, { "Retry-After": seconds });
}

export function problemResponse({ status, message, errors, headers }: ApiError): Response {
  const problem: Problem = {
    type: "about:blank",
    title: STATUS_CODES[status] ?? "Error",
    status,
    detail: message,
    errors,
  };
  return new Response(JSON.stringify(problem), {
    status,
    headers: { "Content-Type": "application/problem+json", ...headers },
  });
}

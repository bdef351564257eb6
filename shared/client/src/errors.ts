import type { Problem } from "@muster/model";

/** The server answered, and refused. */
export class ApiError extends Error {
  override name = "ApiError";

  constructor(readonly problem: Problem) {
    super(problem.detail || problem.title);
  }
}

const REASONS: Record<string, string> = {
  ECONNREFUSED: "nothing is listening there",
  ENOTFOUND: "the host name is unknown",
  ECONNRESET: "the connection broke",
  UND_ERR_SOCKET: "the connection broke",
};

function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error.name === "TimeoutError") return "it did not answer in time";

  const known = "code" in error ? REASONS[String(error.code)] : undefined;
  return known ?? (error.cause ? reasonOf(error.cause) : error.message);
}

function wasRefused(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return ("code" in error && error.code === "ECONNREFUSED") || wasRefused(error.cause);
}

/** No answer came. A write may or may not have taken effect. */
export class UnreachableError extends Error {
  override name = "UnreachableError";
  /** No connection was made, so a write did not take effect. */
  readonly refused: boolean;

  constructor(url: URL, cause: unknown) {
    // Only the origin: an upload's URL holds a signature.
    super(`cannot reach ${url.origin}: ${reasonOf(cause)}`, { cause });
    this.refused = wasRefused(cause);
  }
}

import { ApiError } from "@muster/client";

/** For `catch`: a 404 becomes undefined. */
export function unlessMissing(error: unknown): undefined {
  if (error instanceof ApiError && error.problem.status === 404) return undefined;
  throw error;
}

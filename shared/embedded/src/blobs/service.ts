import { randomUUID } from "node:crypto";
import type { BlobName } from "@muster/ports";
import { BlobError, errorResponse } from "./errors.ts";
import { SERVICE_VERSION } from "./signed-access.ts";

type Fetch = (request: Request) => Promise<Response>;

/** Gives replies and refusals the form that Azure's clients expect. */
export function asBlobService(route: Fetch): Fetch {
  return async (request) => {
    const response = await route(request).catch((error: unknown) => {
      if (error instanceof BlobError) return errorResponse(error, request.method);
      throw error;
    });
    response.headers.set("x-ms-request-id", randomUUID());
    response.headers.set("x-ms-version", SERVICE_VERSION);
    return response;
  };
}

/** The blob is empty when the path names only a container. */
export function nameIn(pathname: string, root: string): BlobName {
  if (!pathname.startsWith(`${root}/`)) throw new BlobError("InvalidUri", "The path names no container.");

  const [container = "", ...blob] = pathname.slice(root.length + 1).split("/");
  try {
    return { container, blob: decodeURIComponent(blob.join("/")) };
  } catch {
    throw new BlobError("InvalidUri", "The path has a broken percent escape.");
  }
}

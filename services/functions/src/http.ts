import { app, type HttpRequest, type HttpResponseInit } from "@azure/functions";
import { logged } from "./invocation-log.ts";

type Fetch = (request: Request) => Promise<Response>;

/** The app's one HTTP function, which takes every path. */
export function registerHttp(name: string, fetch: Fetch): void {
  // Without streams the host drops a chunked body, and rebuilds the URL from the path that it has decoded.
  app.setup({ enableHttpStream: true });
  app.http(name, {
    route: "{*path}",
    methods: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
    // Each service checks its own callers.
    authLevel: "anonymous",
    handler: logged((request) => answer(fetch, request)),
  });
}

async function answer(fetch: Fetch, { url, method, headers, body }: HttpRequest): Promise<HttpResponseInit> {
  const response = await fetch(new Request(url, { method, headers, body, duplex: "half" }));
  const { status } = response;
  if (!response.body) return { status, headers: response.headers };

  // A log may be larger than the app's memory.
  if (response.headers.has("Content-Length"))
    return { status, headers: response.headers, body: response.body };

  // Events must go out as they come.
  if (response.headers.get("Content-Type") === "text/event-stream")
    return { status, headers: response.headers, body: response.body };

  // The host computes no length, and would send the response in chunks.
  const bytes = Buffer.from(await response.arrayBuffer());
  const withLength = new Headers(response.headers);
  withLength.set("Content-Length", String(bytes.length));
  return { status, headers: withLength, body: bytes };
}

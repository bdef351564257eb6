import { fileLookups } from "@muster/fleet";
import type { Ports, Secrets, Snapshots } from "@muster/ports";
import { Hono } from "hono";
import { asyncApiDocument } from "./asyncapi.ts";
import { auditor } from "./audit.ts";
import { type Authenticate, type Caller, identify, namedTokens, requireRole } from "./auth.ts";
import { openApiDocument } from "./openapi.ts";
import { ApiError, knownError, problemResponse } from "./problems.ts";
import type { Context } from "./route.ts";
import { accessRoutes } from "./routes/access.ts";
import { catalogRoutes } from "./routes/catalog.ts";
import { contentRoutes } from "./routes/contents.ts";
import { deadLetterRoutes } from "./routes/dead-letters.ts";
import { deviceRoutes } from "./routes/devices.ts";
import { enrollmentRoutes } from "./routes/enrollment.ts";
import { eventRoutes } from "./routes/events.ts";
import { fileRoutes } from "./routes/files.ts";
import { historyRoutes } from "./routes/history.ts";
import { importRoutes } from "./routes/import.ts";
import { insightRoutes } from "./routes/insights.ts";
import { jobRoutes } from "./routes/jobs.ts";
import { logRoutes } from "./routes/logs.ts";
import { profileRoutes } from "./routes/profiles.ts";
import { queryRoutes } from "./routes/queries.ts";
import { rolloutRoutes } from "./routes/rollouts.ts";
import { secretRoutes } from "./routes/secrets.ts";
import { snapshotRoutes } from "./routes/snapshots.ts";
import { twinRoutes } from "./routes/twins.ts";
import { webhookRoutes } from "./routes/webhooks.ts";

const routes = [
  ...deviceRoutes,
  ...insightRoutes,
  ...twinRoutes,
  ...jobRoutes,
  ...logRoutes,
  ...fileRoutes,
  ...contentRoutes,
  ...profileRoutes,
  ...rolloutRoutes,
  ...historyRoutes,
  ...deadLetterRoutes,
  ...importRoutes,
  ...enrollmentRoutes,
  ...secretRoutes,
  ...catalogRoutes,
  ...accessRoutes,
  ...eventRoutes,
  ...webhookRoutes,
  ...queryRoutes,
  ...snapshotRoutes,
];

export interface ApiOptions {
  /** For tokens other than the named ones, which every host accepts. */
  authenticate: Authenticate;
  /** The PEM that devices must trust, when the hub's certificate is not from a public authority. */
  ca?: string | undefined;
  /** The origin at which MDM devices reach enrollment. */
  mdmUrl?: () => string | undefined;
  /** The gateway's key store, where the API may write it. */
  secrets?: Pick<Secrets, "set">;
  snapshots?: Snapshots;
}

export function api(
  ports: Ports,
  { authenticate: otherTokens, ca, mdmUrl, secrets, snapshots }: ApiOptions,
): (request: Request) => Promise<Response> {
  const authenticate = namedTokens(ports, otherTokens);
  const context: Context = {
    ...ports,
    authenticate,
    ca,
    mdmUrl,
    secrets,
    snapshots,
    newFileLookup: fileLookups(ports.packages),
  };
  const app = new Hono<{ Variables: { caller: Caller } }>();
  const onRecord = auditor(ports);
  const honoPath = (path: string) => path.replaceAll(/\{(\w+)\}/g, ":$1");

  let document: object | undefined;
  app.get("/openapi.json", () => {
    document ??= openApiDocument(routes);
    return Response.json(document);
  });

  let messages: object | undefined;
  app.get("/asyncapi.json", () => {
    messages ??= asyncApiDocument();
    return Response.json(messages);
  });

  app.use("/v1/*", async (c, next) => {
    c.set("caller", await identify(c.req.raw, authenticate));
    await next();
  });

  for (const route of routes) {
    app.on(route.method, honoPath(route.path), (c) => {
      const request = c.req.raw;
      const caller = c.get("caller");
      const params = c.req.param();

      // Reads are traced only for a caller that asks.
      const options = {
        parent: c.req.header("traceparent"),
        root: route.method !== "GET",
        attributes: { "muster.caller": caller.name },
      };
      return onRecord({ route, params, caller }, (witness) => {
        requireRole(caller, route.role);
        return ports.tracer.span(`api ${route.id}`, options, () =>
          route.run(context, request, { caller, params, witness }),
        );
      });
    });
  }

  for (const path of new Set(routes.map((route) => route.path))) {
    const Allow = routes.flatMap((route) => (route.path === path ? [route.method] : [])).join(", ");
    app.all(honoPath(path), () =>
      problemResponse(new ApiError(405, `${path} takes ${Allow}`, undefined, { Allow })),
    );
  }

  app.notFound(() => problemResponse(new ApiError(404, "there is no such route; /openapi.json lists them")));
  app.onError((err, c) => {
    const known = knownError(err);
    if (!known) ports.log.error({ err, method: c.req.method, path: c.req.path }, "a request failed");
    return problemResponse(
      known ?? new ApiError(500, "the request failed on the server; its log has the cause"),
    );
  });

  return async (request) => app.fetch(request);
}

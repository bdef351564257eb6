import type { FileLookup } from "@muster/fleet";
import type { Ports, Secrets, Snapshots } from "@muster/ports";
import { z } from "zod";
import type { Authenticate, Caller, Role } from "./auth.ts";
import { MAX_BODY_BYTES, readJson } from "./body.ts";
import { type Content, contentResponse } from "./content.ts";
import { parseOrRefuse, refusal } from "./problems.ts";

export interface Context extends Ports {
  authenticate: Authenticate;
  newFileLookup(): FileLookup;
  /** The certificate that devices must trust, when the hub's is not from a public authority. */
  ca: string | undefined;
  mdmUrl: (() => string | undefined) | undefined;
  secrets: Pick<Secrets, "set"> | undefined;
  snapshots: Snapshots | undefined;
}

interface Call<Query, Body> {
  caller: Caller;
  /** A path parameter, decoded. */
  param(name: string): string;
  query: Query;
  body: Body;
  headers: Headers;
  /** Headers for the response. */
  reply: Headers;
}

interface Description {
  id: string;
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With parameters in braces. */
  path: string;
  summary: string;
  role: Role;
  /** The status of success. The default is 200, or 204 with no `response` or `produces`. */
  status?: number;
  /** What each further status of success means. */
  successes?: Record<number, string>;
  /** What each error status of this route means, besides those that every route has. */
  errors?: Record<number, string>;
  maxBodyBytes?: number;
  /** No error may quote the body. */
  confidential?: boolean;
  /** Whether the audit log gets each call. Default: all but a GET do. */
  audited?: boolean;
  /** Request headers that it reads, and what they mean. */
  headers?: Record<string, string>;
}

/** Is told of a request's accepted body before its handler runs, and of the handler's result. */
export interface Witness {
  before(body: unknown): Promise<void>;
  after(result: unknown): void;
}

export interface Admitted {
  caller: Caller;
  params: Record<string, string>;
  witness: Witness;
}

/** The one source of both a route's behaviour and its entry in the OpenAPI document. */
export interface Route extends Description {
  status: number;
  maxBodyBytes: number;
  audited: boolean;
  query?: z.ZodObject | undefined;
  body?: z.ZodType | undefined;
  response?: z.ZodType | undefined;
  produces?: string | undefined;
  run(context: Context, request: Request, admitted: Admitted): Promise<Response>;
}

const NO_QUERY = z.object({});

interface Spec<Query extends z.ZodObject, Body, Result> extends Description {
  query?: Query;
  body?: z.ZodType<Body>;
  handle(context: Context, call: Call<z.output<Query>, Body>): Promise<NoInfer<Result>>;
}

interface JsonSpec<Query extends z.ZodObject, Body, Result> extends Spec<Query, Body, Result> {
  response?: z.ZodType<Result>;
  produces?: undefined;
}

interface ContentSpec<Query extends z.ZodObject, Body> extends Spec<Query, Body, Content> {
  /** The media type of an answer that is not JSON. */
  produces: string;
  response?: undefined;
}

type AnySpec = JsonSpec<z.ZodObject, unknown, unknown> | ContentSpec<z.ZodObject, unknown>;

export function route<Query extends z.ZodObject = typeof NO_QUERY, Body = undefined, Result = void>(
  spec: JsonSpec<Query, Body, Result>,
): Route;
export function route<Query extends z.ZodObject = typeof NO_QUERY, Body = undefined>(
  spec: ContentSpec<Query, Body>,
): Route;
export function route(spec: AnySpec): Route {
  const status = spec.status ?? (spec.response || spec.produces ? 200 : 204);
  const querySchema = spec.query ?? NO_QUERY;
  const { maxBodyBytes = MAX_BODY_BYTES } = spec;
  const reading = { confidential: spec.confidential, optional: spec.body instanceof z.ZodOptional };

  return {
    ...spec,
    status,
    maxBodyBytes,
    audited: spec.audited ?? spec.method !== "GET",
    async run(context, request, { caller, params, witness }) {
      const query = parseOrRefuse(querySchema, queryOf(request, querySchema), "query");
      const body =
        spec.body && parseOrRefuse(spec.body, await readJson(request, maxBodyBytes, reading), "body");
      await witness.before(body);

      const reply = new Headers({ "Cache-Control": "no-store" });
      const param = (name: string) => params[name] ?? "";
      const call = { caller, param, query, body, headers: request.headers, reply };
      if (spec.produces !== undefined) {
        const content = await spec.handle(context, call);
        return contentResponse(request, { status, ...content }, spec.produces, reply);
      }

      const result = await spec.handle(context, call);
      witness.after(result);
      return spec.response
        ? Response.json(result, { status, headers: reply })
        : new Response(null, { status, headers: reply });
    },
  };
}

/** An empty parameter counts as absent. A misspelt filter is refused, or it would select the whole fleet. */
function queryOf(request: Request, schema: z.ZodObject): Record<string, string | string[]> {
  const search = new URL(request.url).searchParams;
  const known = Object.keys(schema.shape);
  const query: Record<string, string | string[]> = {};

  for (const name of new Set(search.keys())) {
    if (!known.includes(name)) {
      throw refusal(400, [
        { path: name, message: `unknown parameter; this route takes ${known.join(", ") || "none"}` },
      ]);
    }
    const values = search.getAll(name).filter((value) => value !== "");
    const [only] = values;
    const isList = Array.isArray(schema.shape[name]?.safeParse([]).data);
    if (only !== undefined) query[name] = isList || values.length > 1 ? values : only;
  }
  return query;
}

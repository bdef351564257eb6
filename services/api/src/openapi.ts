import { type JsonObject, Problem } from "@muster/model";
import { z } from "zod";
import { schemaOf } from "./json-schema.ts";
import type { Route } from "./route.ts";

const EVERY_ROUTE: Record<number, string> = {
  400: "The query or the body is malformed.",
  401: "The token is missing or not accepted.",
  403: "The token lacks the role.",
  429: "The back end is throttled. Wait for Retry-After.",
  507: "The embedded server's disk is full.",
};

function parametersOf({ path, query, headers = {} }: Route) {
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  const inQuery = Object.entries(query?.shape ?? {}).map(([name, schema]) => ({
    name,
    in: "query",
    schema: schemaOf(schema, "output"),
  }));
  const inHeaders = Object.entries(headers).map(([name, description]) => ({
    name,
    in: "header",
    description,
    schema: { type: "string" },
  }));
  return [...inPath, ...inQuery, ...inHeaders];
}

function operationOf(route: Route) {
  const json = (schema: z.ZodType, io: "input" | "output") => ({
    "application/json": { schema: schemaOf(schema, io) },
  });
  const problem = { "application/problem+json": { schema: { $ref: "#/components/schemas/Problem" } } };
  const content = route.produces
    ? { [route.produces]: {} }
    : route.response && json(route.response, "output");
  const successes = Object.entries({ [route.status]: "Success.", ...route.successes });
  const errors = Object.entries({
    ...EVERY_ROUTE,
    ...(route.body && { 413: `The body is larger than ${route.maxBodyBytes} bytes.` }),
    ...route.errors,
  });

  return {
    operationId: route.id,
    summary: route.summary,
    description: `Needs the role ${route.role}.${route.audited ? " Each call is in the audit log." : ""}`,
    parameters: parametersOf(route),
    requestBody: route.body && {
      required: !(route.body instanceof z.ZodOptional),
      content: json(route.body, "input"),
    },
    responses: {
      ...Object.fromEntries(successes.map(([status, description]) => [status, { description, content }])),
      ...Object.fromEntries(
        errors.map(([status, description]) => [status, { description, content: problem }]),
      ),
    },
  };
}

export function openApiDocument(routes: Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route) };

  const securitySchemes: JsonObject = { token: { type: "http", scheme: "bearer" } };
  return {
    openapi: "3.1.0",
    info: { title: "Muster", version: "1", license: { name: "MIT", identifier: "MIT" } },
    security: [{ token: [] }],
    paths,
    components: { securitySchemes, schemas: { Problem: schemaOf(Problem, "output") } },
  };
}

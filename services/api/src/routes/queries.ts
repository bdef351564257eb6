import { MAX_QUERY_BYTES, QueryReply } from "@muster/model";
import { z } from "zod";
import { queryHandler } from "../queries.ts";
import { route } from "../route.ts";

export const queryRoutes = [
  route({
    id: "query",
    method: "POST",
    path: "/v1/queries",
    summary: "Answer a query message. A typed error is an answer too",
    role: "viewer",
    audited: false,
    body: z.unknown().describe("A query, as /asyncapi.json describes it."),
    maxBodyBytes: MAX_QUERY_BYTES,
    response: QueryReply,
    handle: (context, { body }) => queryHandler(context)(body),
  }),
];

import {
  apiTokens,
  apiTokenView,
  auditLog,
  auditTerms,
  createApiToken,
  isApiTokenId,
  retryConflicts,
} from "@muster/fleet";
import { ApiTokenView, AuditEntry, CreatedApiToken, Identity, NewApiToken, pageOf } from "@muster/model";
import { z } from "zod";
import { requireRole } from "../auth.ts";
import { PageQuery, queryPage } from "../paging.ts";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";

const Filter = z.string().max(500).optional();

export const accessRoutes = [
  route({
    id: "getIdentity",
    method: "GET",
    path: "/v1/me",
    summary: "Show the caller's name and role",
    role: "viewer",
    response: Identity,
    handle: async (_, { caller }) => ({
      name: caller.name,
      role: requireRole(caller, "viewer"),
      expiresAt: caller.expiresAt,
    }),
  }),

  route({
    id: "createToken",
    method: "POST",
    path: "/v1/tokens",
    summary: "Make a named token for the API",
    role: "admin",
    body: NewApiToken,
    status: 201,
    response: CreatedApiToken,
    handle: (context, { body, caller }) => createApiToken(context, body, caller.name),
  }),

  route({
    id: "listTokens",
    method: "GET",
    path: "/v1/tokens",
    summary: "List named tokens, newest first and without their secrets",
    role: "admin",
    query: PageQuery,
    response: pageOf(ApiTokenView),
    handle: ({ store, now }, { query }) =>
      queryPage(store, apiTokens, { ...query, terms: [], descending: true }, (token) =>
        apiTokenView(token, now()),
      ),
  }),

  route({
    id: "revokeToken",
    method: "DELETE",
    path: "/v1/tokens/{id}",
    summary: "Revoke a named token",
    role: "admin",
    errors: { 404: "There is no such token." },
    handle: ({ store, now }, { param }) =>
      retryConflicts(async () => {
        const stored = isApiTokenId(param("id")) ? await store.get(apiTokens, param("id")) : undefined;
        // The id is not quoted, in case it is the token itself.
        if (!stored) throw new ApiError(404, "no API token has this id; an id is 20 hex digits");
        if (stored.value.revokedAt !== undefined) return;
        await store.put(apiTokens, stored.id, { ...stored.value, revokedAt: now() }, stored.etag);
      }),
  }),

  route({
    id: "listAudit",
    method: "GET",
    path: "/v1/audit",
    summary: "List who did what, newest first",
    role: "viewer",
    query: PageQuery.extend({
      who: Filter,
      action: Filter.describe("An operation's id, such as apply."),
      subject: Filter.describe("Such as devices/<id> or profiles/<name>."),
    }),
    response: pageOf(AuditEntry),
    handle: ({ store }, { query }) =>
      queryPage(store, auditLog, { ...query, terms: auditTerms(query), descending: true }, (entry) => entry),
  }),
];

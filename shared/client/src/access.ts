import { ApiTokenView, AuditEntry, CreatedApiToken, Identity, type NewApiToken, pageOf } from "@muster/model";
import type { PageRequest } from "./client.ts";
import { type createHttp, route } from "./http.ts";

export type AuditFilter = { who?: string; action?: string; subject?: string };

export function accessCalls({ read, write }: Pick<ReturnType<typeof createHttp>, "read" | "write">) {
  return {
    me: () => read(Identity, "GET", "me"),
    createToken: (body: NewApiToken) => read(CreatedApiToken, "POST", "tokens", { body }),
    /** Newest first. */
    tokens: (query: PageRequest = {}) => read(pageOf(ApiTokenView), "GET", "tokens", { query }),
    revokeToken: (id: string) => write("DELETE", route`tokens/${id}`, { repeatable: true }),
    /** Newest first. */
    audit: (query: AuditFilter & PageRequest = {}) => read(pageOf(AuditEntry), "GET", "audit", { query }),
  };
}

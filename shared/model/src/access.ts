import { z } from "zod";
import { Instant } from "./names.ts";

/** Each role may do what the ones before it may. */
export const Role = z.enum(["viewer", "operator", "admin"]);
export type Role = z.infer<typeof Role>;

export const Identity = z.object({ name: z.string(), role: Role, expiresAt: z.string().optional() });
export type Identity = z.infer<typeof Identity>;

export const NewApiToken = z.strictObject({
  name: z
    .string()
    .regex(/^[A-Za-z0-9][\w.@-]{0,63}$/, "a token's name is 1 to 64 letters, digits or . _ @ -")
    .refine(
      (name) => !["admin", "muster"].includes(name.toLowerCase()),
      "admin and muster are the audit log's names for the server's own token and for Muster",
    ),
  role: Role,
  expiresInSeconds: z
    .int()
    .min(1)
    .max(2 * 366 * 86_400)
    .optional()
    .describe("Default: 90 days."),
});
export type NewApiToken = z.infer<typeof NewApiToken>;

export const ApiToken = z.object({
  id: z.string(),
  hash: z.string().describe("The SHA-256 of the secret."),
  name: z.string(),
  role: Role,
  createdBy: z.string(),
  createdAt: Instant,
  expiresAt: Instant,
  revokedAt: Instant.optional(),
});
export type ApiToken = z.infer<typeof ApiToken>;

export const ApiTokenView = z.object({
  id: z.string(),
  name: z.string(),
  role: Role,
  state: z.enum(["active", "expired", "revoked"]),
  createdAt: z.string(),
  createdBy: z.string(),
  expiresAt: z.string(),
});
export type ApiTokenView = z.infer<typeof ApiTokenView>;

export const CreatedApiToken = ApiTokenView.extend({ token: z.string().describe("Shown only this once.") });
export type CreatedApiToken = z.infer<typeof CreatedApiToken>;

export const AuditEntry = z.object({
  id: z.string(),
  time: z.string(),
  who: z.string().describe("`muster` for what Muster did by a profile's rules."),
  role: Role.optional(),
  tokenId: z.string().optional().describe("Of the named token that was used. Names need not be unique."),
  action: z.string().describe("The operation's id in the OpenAPI document, or one of Muster's own."),
  subjects: z.array(z.string()).describe("Such as devices/<id> and profiles/<name>."),
  summary: z.string(),
  outcome: z
    .enum(["done", "refused", "failed", "unknown"])
    .describe("`unknown`: it is under way, or the server stopped before it could say."),
  status: z.int().optional().describe("Of the HTTP response."),
});
export type AuditEntry = z.infer<typeof AuditEntry>;

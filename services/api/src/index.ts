// The HTTP API, as one function from a web Request to a Response that any host can mount.
export { type ApiOptions, api } from "./app.ts";
export { type Authenticate, adminToken, type Caller, ROLES, type Role } from "./auth.ts";
export { type EntraOptions, entraTokens } from "./entra.ts";
export { entraOrAdmin } from "./entra-or-admin.ts";
export { queryHandler } from "./queries.ts";

// A typed client for Muster's HTTP API, on fetch.
export type { AuditFilter } from "./access.ts";
export { type Client, createClient, type DeviceFilter, type JobFilter, type PageRequest } from "./client.ts";
export { ApiError, UnreachableError } from "./errors.ts";
export type { EventFilter, EventStreamOptions, StreamedEvent } from "./events.ts";
export { isTransient } from "./exchange.ts";
export type { ClientOptions } from "./http.ts";
export { collect } from "./pages.ts";
export type { LocalFile } from "./upload.ts";

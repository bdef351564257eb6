// What services need from a back end. Ports promise only what Azure gives.
export * from "./blob-names.ts";
export * from "./blobs.ts";
export * from "./change-stream.ts";
export * from "./device-connection.ts";
export * from "./errors.ts";
export * from "./hub.ts";
export * from "./log.ts";
export * from "./outlets.ts";
export * from "./peer.ts";
export * from "./ports.ts";
export * from "./queues.ts";
export * from "./secrets.ts";
export * from "./snapshots.ts";
export * from "./store.ts";
export * from "./tracer.ts";
export * from "./uploads.ts";

// The back end for one machine: SQLite, files, and a hub that speaks IoT Hub's device protocol.
export type { BackupSummary } from "./backup/manifest.ts";
export { restoreBackup } from "./backup/restore.ts";
export { openSnapshots } from "./backup/snapshot.ts";
export { backUpStopped, writeBackup } from "./backup/write.ts";
export { BLOBS_PATH, type FileBlobs, openFileBlobs } from "./blobs/file-blobs.ts";
export { type FileStorage, openFileStorage } from "./blobs/file-storage.ts";
export { type FileUploads, openFileUploads, UPLOADS_PATH } from "./blobs/file-uploads.ts";
export type { EmbeddedHub } from "./hub/embedded-hub.ts";
export { listenMqtt, type MqttServer } from "./mqtt/server.ts";
export { fileSecrets } from "./secrets.ts";
export { type EmbeddedDatabase, openDatabase } from "./sqlite/open.ts";
export { ensureTls, type ServerTls } from "./tls.ts";

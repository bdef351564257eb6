// Virtual devices. They judge the server, so they share no decision logic with it.
export { downloadPackages, type PackageSource } from "./downloads.ts";
export type { Faults } from "./faults.ts";
export type { DeviceFile } from "./log-folder.ts";
export type { HistoryEntry, InstalledApp } from "./machine.ts";
export type { DownloadedFile } from "./manifest.ts";
export type { MdmFetch } from "./mdm/connection.ts";
export type { Csp, NodeDefinition } from "./mdm/csp/csp.ts";
export type { MdmCollector } from "./mdm/csp/diagnostic-log.ts";
export { MdmDevice, type MdmDeviceOptions } from "./mdm/device.ts";
export type { MdmCredentials } from "./mdm/enrollment.ts";
export { ConnectionError, ProtocolError, RefusedError, SoapFault } from "./mdm/errors.ts";
export type { MdmFaults } from "./mdm/faults.ts";
export type { CheckIn } from "./mdm/session.ts";
export { mqttConnection } from "./mqtt.ts";
export { type Trace, traceBytes, traceChunks, traceSha256 } from "./trace.ts";
export { TwinDevice, type TwinDeviceOptions } from "./twin-device.ts";
export { type Upload, type UploadTarget, uploadFiles } from "./uploads.ts";

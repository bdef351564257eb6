// What `import … from "muster"` gives. Later releases must keep all of it.
export type {
  ApiTokenView,
  AuditEntry,
  Command,
  DeviceState,
  DeviceView,
  Job,
  MusterEvent,
  Page,
  Problem,
  Role,
  RolloutView,
  Summary,
} from "@muster/model";
export {
  ApiError,
  type AuditFilter,
  type Client,
  type ClientOptions,
  collect,
  createClient,
  type DeviceFilter,
  type JobFilter,
  type PageRequest,
  UnreachableError,
} from "./index.ts";

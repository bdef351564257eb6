import {
  type ApplyRequest,
  ApplyResult,
  AuthorityView,
  CatalogSummary,
  type Channel,
  type Command,
  CompiledCatalog,
  CreatedEnrollmentToken,
  DeadLetter,
  DeviceCredentials,
  type DeviceState,
  DeviceView,
  EnrollmentTokenView,
  ImportPage,
  type ImportRequest,
  isJsonObject,
  Job,
  type JsonObject,
  LogFile,
  type NewDevice,
  type NewEnrollmentToken,
  ParkedEvent,
  Plan,
  ProfileDetail,
  ProfileStatus,
  pageOf,
  type QueueName,
  ReenrollmentApproval,
  Revision,
  Snapshot,
  type Status,
  StoredFile,
  Summary,
  Twin,
  type TwinPatch,
  Upload,
} from "@muster/model";
import { accessCalls } from "./access.ts";
import { eventCalls } from "./events.ts";
import { type ClientOptions, createHttp, RETRY_DELAY_MS, route, type Schema } from "./http.ts";
import { insightCalls } from "./insights.ts";
import { outletCalls } from "./outlets.ts";
import { rolloutCalls } from "./rollouts.ts";
import { type LocalFile, putBlob } from "./upload.ts";

export type PageRequest = { limit?: number; cursor?: string };

export type DeviceFilter = {
  state?: DeviceState;
  channel?: Channel;
  profile?: string;
  /** Each is `path=value`. A device must match all of them. */
  tag?: string[];
  /** A part of the id, or of an MDM device's name. A short or empty page may then have a `next`. */
  q?: string;
  /** The id of a group of failures. */
  cause?: string;
  /** A profile whose rollout counts the device as failed. */
  failedIn?: string;
};

export type JobFilter = { device?: string; state?: Status["state"] };

const isTextOrNull = (value: unknown) => value === null || typeof value === "string";

const DeviceAccess: Schema<{ pem: string | null; discoveryUrl?: string | null }> = {
  safeParse(value) {
    const { pem, discoveryUrl = null }: JsonObject = isJsonObject(value) ? value : {};
    return isTextOrNull(pem) && isTextOrNull(discoveryUrl)
      ? { success: true, data: { pem, discoveryUrl } }
      : { success: false };
  },
};

/** For calls that hash a whole file, copy the database, or adopt a page of devices. */
const LONG_CALL_MS = 300_000;

export type Client = ReturnType<typeof createClient>;

export function createClient(options: ClientOptions) {
  const http = createHttp(options);
  const { base, read, write, download } = http;

  return {
    url: base.href.replace(/\/$/, ""),

    ...insightCalls(http),
    ...rolloutCalls(http),
    ...outletCalls(http),
    ...eventCalls(http, options.retryDelayMs),
    ...accessCalls({ read, write }),

    summary: () => read(Summary, "GET", "summary"),
    /** The PEM that devices must trust. Null when the hub's certificate is publicly trusted. */
    certificateAuthority: async () => (await read(DeviceAccess, "GET", "ca")).pem,
    /** Where MDM devices enroll, if the server knows. */
    discoveryUrl: async () => (await read(DeviceAccess, "GET", "ca")).discoveryUrl ?? undefined,

    addDevice: (body: NewDevice) => read(DeviceCredentials, "POST", "devices", { body }),
    devices: (query: DeviceFilter & PageRequest = {}) =>
      read(pageOf(DeviceView), "GET", "devices", { query }),
    device: (id: string) => read(DeviceView, "GET", route`devices/${id}`),
    removeDevice: (id: string) => write("DELETE", route`devices/${id}`),
    credentials: (id: string) => read(DeviceCredentials, "GET", route`devices/${id}/credentials`),
    twin: (id: string) => read(Twin, "GET", route`devices/${id}/twin`),
    patchTwin: (id: string, body: TwinPatch | JsonObject, etag?: string) =>
      read(Twin, "PATCH", route`devices/${id}/twin`, {
        body,
        headers: etag === undefined ? {} : { "if-match": /^(\*$|"|W\/")/.test(etag) ? etag : `"${etag}"` },
      }),
    sendCommand: (id: string, body: Command) => read(Job, "POST", route`devices/${id}/commands`, { body }),

    /** Embedded only. The snapshot is a folder on the server's machine. */
    takeSnapshot: () => read(Snapshot, "POST", "snapshots", { timeoutMs: LONG_CALL_MS }),
    releaseSnapshot: (id: string) => write("DELETE", route`snapshots/${id}`),

    createEnrollmentToken: (body: NewEnrollmentToken) =>
      read(CreatedEnrollmentToken, "POST", "enrollment-tokens", { body }),
    enrollmentTokens: (query: PageRequest = {}) =>
      read(pageOf(EnrollmentTokenView), "GET", "enrollment-tokens", { query }),
    revokeEnrollmentToken: (id: string) => write("DELETE", route`enrollment-tokens/${id}`),
    allowReenrollment: (id: string) => read(ReenrollmentApproval, "POST", route`devices/${id}/reenrollment`),
    /** The authorities that sign MDM devices' certificates, oldest first. */
    authorities: (query: PageRequest = {}) => read(pageOf(AuthorityView), "GET", "authorities", { query }),
    rotateAuthority: () => read(AuthorityView, "POST", "authorities"),

    importDevices: (body: ImportRequest) =>
      read(ImportPage, "POST", "import", { body, repeatable: true, timeoutMs: LONG_CALL_MS }),

    /** Newest first. */
    jobs: (query: JobFilter & PageRequest = {}) => read(pageOf(Job), "GET", "jobs", { query }),
    job: (id: string) => read(Job, "GET", route`jobs/${id}`),

    /** The traces that the server keeps, newest first. */
    logs: (query: { device?: string } & PageRequest = {}) => read(pageOf(LogFile), "GET", "logs", { query }),
    log: (id: string) => read(LogFile, "GET", route`logs/${id}`),
    /** After an `UnreachableError`, ask again from the first byte that is missing. */
    logContent: (id: string, { start = 0, signal }: { start?: number; signal?: AbortSignal } = {}) =>
      download(route`logs/${id}/content`, start, signal),
    deleteLog: (id: string) => write("DELETE", route`logs/${id}`),

    /** Sends the file unless the server has it, then has the server check it. */
    async upload(file: LocalFile, onProgress?: (sentBytes: number) => void) {
      const call = { body: file.ref, repeatable: true };
      const { url } = await read(Upload, "POST", "uploads", call);
      if (url !== null) {
        onProgress?.(0);
        const retryDelayMs = options.retryDelayMs ?? RETRY_DELAY_MS;
        await putBlob(new URL(url, base), file, { retryDelayMs, onProgress });
      }
      const stored = await read(StoredFile, "POST", "files", { ...call, timeoutMs: LONG_CALL_MS });
      return { stored, sent: url !== null };
    },

    setSecret: (name: string, value: string) =>
      write("PUT", route`secrets/${name}`, { body: { value }, repeatable: true }),

    putContent: ({ sha256, bytes }: { sha256: string; bytes: Buffer }) =>
      write("PUT", route`contents/${sha256}`, {
        body: { base64: bytes.toString("base64") },
        repeatable: true,
      }),

    apply: (body: ApplyRequest) => read(ApplyResult, "POST", "apply", { body }),
    revision: (revision: number | "latest") => read(Revision, "GET", route`revisions/${revision}`),
    profiles: (query: PageRequest = {}) => read(pageOf(ProfileStatus), "GET", "profiles", { query }),
    profile: (name: string) => read(ProfileDetail, "GET", route`profiles/${name}`),
    removeProfile: (name: string) => read(ApplyResult, "DELETE", route`profiles/${name}`),

    storeCatalog: (body: CompiledCatalog) =>
      read(CatalogSummary, "POST", "catalog", { body, repeatable: true }),
    compiledCatalog: () => read(CompiledCatalog, "GET", "catalog/compiled"),

    startPlan: (body: ApplyRequest) => read(Plan, "POST", "plans", { body }),
    plan: (id: string) => read(Plan, "GET", route`plans/${id}`),

    deadLetters: (query: { queue?: QueueName } & PageRequest = {}) =>
      read(pageOf(DeadLetter), "GET", "dead-letters", { query }),
    replayDeadLetter: (queue: QueueName, id: string) =>
      write("POST", route`dead-letters/${queue}/${id}/replay`),
    discardDeadLetter: (queue: QueueName, id: string) => write("DELETE", route`dead-letters/${queue}/${id}`),
    parkedEvents: (query: PageRequest = {}) => read(pageOf(ParkedEvent), "GET", "parked-events", { query }),
  };
}

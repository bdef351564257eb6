import type { Json, JsonObject, Twin, TwinPatch } from "@muster/model";

export type HubErrorCode =
  | "deviceNotFound"
  | "deviceExists"
  | "staleEtag"
  /** The write breaks a twin rule. Nothing was written, and the message names the place and the rule. */
  | "invalid"
  /** The device is not connected, or does not listen for methods. The method did not run. */
  | "offline"
  /** The device did not answer in time. The method may have run. */
  | "timeout"
  /** The device's answer was not JSON. The method ran. */
  | "badResponse";

export class HubError extends Error {
  override name = "HubError";

  constructor(
    readonly code: HubErrorCode,
    message: string,
  ) {
    super(message);
  }
}

/** A `badResponse` whose text the hub passed on, for callers that know a device's loose syntax. */
export class MalformedReplyError extends HubError {
  // Private, so that logging the error does not log what the device said, which may quote a secret.
  readonly #reply: MethodReply;

  constructor(message: string, status: number, text: string) {
    super("badResponse", message);
    this.#reply = { status, payload: text };
  }

  reply(): MethodReply {
    return this.#reply;
  }
}

export function isHubError(error: unknown, code: HubErrorCode): error is HubError {
  return error instanceof HubError && error.code === code;
}

export interface TwinWriteOptions {
  /** Write only if the twin has this etag (unquoted). */
  etag?: string | undefined;
  /** Give way to other writes when the hub is near its throttle. */
  background?: boolean;
}

export interface MethodCall {
  name: string;
  payload: Json;
  timeoutSeconds: number;
}

/** Both parts are chosen by the device. An empty reply is null. */
export interface MethodReply {
  status: number;
  payload: Json;
}

/**
 * IoT Hub's service side. Every write raises an event on the change stream, and is durable once it resolves.
 * Twins that it returns may be shared with other callers: never change them.
 */
export interface Hub {
  /** The throttle on twin writes, by which fan-out paces itself. Infinity when there is none. */
  readonly writesPerSecond: number;

  createDevice(id: string, tags?: JsonObject): Promise<{ twin: Twin; connectionString: string }>;
  connectionString(id: string): Promise<string>;
  /** Also drops the device's connection. */
  deleteDevice(id: string): Promise<void>;

  getTwin(id: string): Promise<Twin>;
  /** Returns the twin as this write left it. */
  patchTwin(id: string, patch: TwinPatch, options?: TwinWriteOptions): Promise<Twin>;

  /** The root version of each of up to 100 twins that exist. It may lag behind writes. */
  twinVersions(ids: string[]): Promise<Map<string, number>>;
  /** Every twin, a page at a time. It may lag behind writes, and a page may be short or empty. */
  listTwins(cursor: string | undefined, limit: number): Promise<{ twins: Twin[]; next: string | undefined }>;

  invokeMethod(id: string, call: MethodCall): Promise<MethodReply>;
}

import type { JobError, JsonObject, LogFile, TwinLogPhase } from "@muster/model";
import type { DeviceFile, FileCall, FileReply } from "./methods.ts";

export type Phase<Name extends TwinLogPhase["name"]> = Extract<TwinLogPhase, { name: Name }>;

/** What the worker does for a job. All but `upload` are safe to repeat. */
export type LogAction =
  | { kind: "call"; call: FileCall }
  /** Look in the inbox, and unless the file is there ask for it, with a credential that ends at `lapsesAt`. */
  | { kind: "upload"; file: DeviceFile; lapsesAt: number }
  | { kind: "look"; fileName: string }
  | { kind: "keep"; log: Pick<LogFile, "id" | "deviceId" | "collector" | "fileName"> };

export type LogOutcome =
  | FileReply
  /** The device did not answer. The method may have run, or be running. */
  | { kind: "silent" }
  | { kind: "offline" }
  /** A fault on Muster's side. No method was sent. */
  | { kind: "trouble"; cause: string; retryAfterMs?: number }
  /** The same, where trying again cannot help. */
  | { kind: "impossible"; cause: string }
  | { kind: "arrived"; size: number }
  | { kind: "absent" }
  | { kind: "kept"; log: LogFile };

/** What becomes of a job. Only `advance` moves its deadline. */
export type Move =
  | { kind: "advance" | "shift"; phase: TwinLogPhase }
  /** `cause` completes "the command expired …". */
  | { kind: "wait"; cause: string; until: number; phase?: TwinLogPhase; offline?: boolean }
  | { kind: "complete"; result: JsonObject }
  /** `noFile`: the device lacks the file that it was asked for. */
  | { kind: "fail"; error: JobError; noFile?: boolean };

export const advance = (phase: TwinLogPhase): Move => ({ kind: "advance", phase });

export const shift = (phase: TwinLogPhase): Move => ({ kind: "shift", phase });

export const complete = (result: JsonObject): Move => ({ kind: "complete", result });

type Failure = Extract<Move, { kind: "fail" }>;

export const fail = (errContext: string): Failure => ({ kind: "fail", error: { errContext } });

/** Fails with a device's error, after saying what was being done. */
export const failWith = (doing: string, error: JobError): Failure => ({
  kind: "fail",
  error: { ...error, errContext: `${doing}: ${error.errContext}` },
});

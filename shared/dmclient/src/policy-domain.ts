import type { DeviceQueue, DeviceRecord, PackageInfo, PlanLine, Profile } from "@muster/model";
import type { HeardAlert, Reply, Request } from "./exchange.ts";

/** What a task's requests are made of that neither the record nor a profile holds. */
export interface Materials {
  /** Stored content, by its SHA-256. */
  content(sha256: string): Buffer | undefined;
  secret(name: string): string | undefined;
  /** Changes when the secret does, and may be stored: without Muster's key it says nothing of the value. */
  stamp?(name: string): string | undefined;
  packages?: PackageFiles;
}

export type Fetched<T> = { value: T } | { fault: string };

/** Uploaded files, by the references that app entries use: `packages/<name>`. */
export interface PackageFiles {
  manifest(source: string): Fetched<PackageInfo>;
  /** The content of a small file, such as a certificate. */
  bytes(source: string): Fetched<Buffer>;
  /** A download link, signed now. It must never be stored. */
  link(source: string): Fetched<string>;
}

/** A piece of a file that a device sends. */
export interface Deposit {
  inbox: string;
  offset: number;
  bytes: Buffer;
}

export interface Step<Wishes> {
  wishes: Wishes;
  materials: Materials;
  now: number;
  /** The most that one message to this device should hold. */
  maxBytes?: number | undefined;
  /** The most that the answers to one message should hold. */
  answerBytes?: number | undefined;
  /**
   * Takes data that is too large for the record, and stores it before the record that the step returns.
   * Adjoining pieces of one message become one blob, named by `partName`.
   */
  deposit?: ((piece: Deposit) => void) | undefined;
}

/**
 * One kind of policy, as pure steps over an MDM device's record. A domain changes only its own state,
 * items and jobs, and gives back the same record when nothing changes.
 */
export interface PolicyDomain<Wishes, Context = unknown> {
  /** Its tasks and alerts belong to the linked enrollment, and never to the primary one. */
  linked?: true;
  /** Merges a device's profiles. Devices with the same profiles share the result. */
  resolve(profiles: Profile[], context?: Context): Wishes;
  /** What `materials` must be able to give, for these wishes and for undoing earlier ones. */
  needs(record: DeviceRecord, wishes: Wishes): { contents: string[]; secrets: string[] };

  /** A check-in begins. `plan` follows. */
  begin?<R extends DeviceRecord>(record: R, wishes: Wishes, now: number): R;
  /** Brings items, jobs and tasks in line with the wishes and the clock. It runs at each check-in too. */
  plan<R extends DeviceRecord>(record: R, wishes: Wishes, now: number): R;
  /** An operator asked for every item to be checked again. */
  recheck<R extends DeviceRecord>(record: R, now: number): R;
  /** Runs before each `ready`, for what can be decided only with the materials at hand. */
  prepare?<R extends DeviceRecord>(record: R, step: Step<Wishes>): R;
  /** The tasks that could be sent now. Ids are the domain's own, and are never used twice. */
  ready(record: DeviceRecord, step: Step<Wishes>): { taskId: string; requests: Request[] }[];
  /** Whether `ready` has, or will have, something for the next check-in. */
  wantsCheckIn(record: DeviceRecord, now: number): boolean;
  /** When `plan` must run even if the device stays away. */
  wakeAt?(record: DeviceRecord): number | undefined;
  /** When work that is under way next needs the device, which is then made to poll sooner. */
  callBackAt?(record: DeviceRecord, now: number): number | undefined;
  /** The queues whose handlers have something to do for the domain. */
  awaits?(record: DeviceRecord): DeviceQueue[];
  sent<R extends DeviceRecord>(record: R, taskId: string, step: Step<Wishes>): R;
  /** One reply for each request. Replies to a task that was cancelled meanwhile change nothing. */
  advance<R extends DeviceRecord>(
    record: R,
    taskId: string,
    replies: Reply[] | "lost" | "aborted",
    step: Step<Wishes>,
  ): R;
  hear?<R extends DeviceRecord>(record: R, alert: HeardAlert, step: Step<Wishes>): R;

  /** What new wishes would do to one device. */
  preview(
    record: DeviceRecord,
    wishes: { before: Wishes; after: Wishes },
  ): Omit<PlanLine, "devices" | "examples">[];
}

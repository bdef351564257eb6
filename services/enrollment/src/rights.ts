import { randomBytes } from "node:crypto";
import { isEnrolled, isLive, type MdmRecord } from "@muster/fleet";
import { type DeviceRecord, digest, type Enrollment, sha256Of } from "@muster/model";
import { mergePatch, TwinLimits, twinSize } from "@muster/twin";
import { keyHashOf } from "./authority.ts";
import type { Caller } from "./credentials.ts";
import { Fault } from "./fault.ts";
import type { Applicant } from "./wstep.ts";

const REPEAT_MS = 15 * 60_000;

export interface Application extends Applicant {
  caller: Caller;
  address: string | undefined;
  /** The fingerprint of the caller's TLS client certificate. */
  presented: string | undefined;
}

export type Right =
  | { to: "enroll" }
  /** The reply to this very request was lost. */
  | { to: "repeat"; record: MdmRecord }
  /** The CSR has the old key, but anyone who has seen a CSR can send it. */
  | { to: "proveKey"; replaces: Enrollment };

/** What an application may do with the record that has its device id. Throws when that is nothing. */
export function rightOf(application: Application, record: DeviceRecord | undefined, now: number): Right {
  const { deviceId, caller, presented } = application;
  if (caller.token?.deviceId !== undefined && caller.token.deviceId !== deviceId) {
    throw new Fault("s:Authorization", `The enrollment token is for another device than ${deviceId}`);
  }
  if (!isLive(record)) return { to: "enroll" };
  if (!record.mdm) throw inUse(deviceId);
  if (isEnrolled(record) && isRepeat(application, record, now)) return { to: "repeat", record };

  const { enrollment, reenrollUntil = 0 } = record.mdm;
  const { by, certificates } = enrollment;
  const entitled =
    reenrollUntil > now ||
    caller.token?.deviceId === deviceId ||
    (by.kind === "user" && caller.by.kind === "user" && by.subject === caller.by.subject) ||
    certificates.some(({ fingerprint }) => fingerprint === presented);

  const key = keyHashOf(application.publicKey);
  if (!entitled && !certificates.some(({ publicKey }) => publicKey === key)) throw inUse(deviceId);

  if (twinSize(mergePatch(record.twin.tags, caller.tags)) > TwinLimits.tagsBytes) {
    throw new Fault(
      "s:Authorization",
      `The device's tags and the new ones are over ${TwinLimits.tagsBytes} bytes`,
    );
  }
  return entitled ? { to: "enroll" } : { to: "proveKey", replaces: enrollment };
}

const inUse = (deviceId: string) =>
  new Fault(
    "s:Authorization",
    `The device id ${deviceId} is in use; an operator can allow an MDM device to enroll again`,
  );

function isRepeat(application: Application, { mdm: { enrollment, facts } }: MdmRecord, now: number): boolean {
  return (
    facts.lastCheckIn === undefined &&
    now < enrollment.enrolledAt + REPEAT_MS &&
    enrollment.id === enrollmentIdFor(application, enrollment.id.slice(0, 8))
  );
}

/**
 * A GUID made of a salt and a hash of the application, so the id alone tells whether a request is the
 * one that made it. A CSR does not give the rest away: who asked, from where, and every context item.
 */
export function enrollmentIdFor(
  { caller, address, publicKey, items }: Application,
  salt = randomBytes(4).toString("hex"),
): string {
  const parts = JSON.stringify([salt, caller.by, address, keyHashOf(publicKey), items]);
  const hash = sha256Of(parts);
  return [salt, hash.slice(0, 4), hash.slice(4, 8), hash.slice(8, 12), hash.slice(12, 24)].join("-");
}

/** The same for each repeat of a request, so that it finds the enrollment that waits for its key. */
export function pendingIdFor(application: Application, { id, ended }: Enrollment): string {
  return enrollmentIdFor(application, digest({ id, ended }).slice(0, 8));
}

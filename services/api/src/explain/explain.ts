import { stateOf } from "@muster/fleet";
import type { DeviceRecord, Explanation, ItemState, Job, Manifest } from "@muster/model";
import { findingsOf, sentence } from "./findings.ts";
import { profilesOf, type Revision } from "./profiles.ts";

/** Without push, an MDM device may check in only once a day. */
const SILENT_MS = 26 * 3_600_000;

export interface Evidence {
  record: DeviceRecord;
  manifest: Manifest;
  revisions: Revision[];
  /** The device's latest, newest first. */
  failedJobs: Job[];
  warnings: string[];
  now: number;
}

const timeOf = (instant: number): string => new Date(instant).toISOString();

function headlineOf(record: DeviceRecord): string {
  const { items, mdm, twin } = record;
  const count = (...states: ItemState[]) => items.filter(({ state }) => states.includes(state)).length;
  const share = (some: number, singular: string, plural: string) =>
    items.length === 1
      ? `Its one item ${singular}`
      : `${some} of its ${items.length} items ${some === 1 ? singular : plural}`;

  switch (stateOf(record)) {
    case "unenrolled":
      return "It has left management, and gets nothing until it enrolls again.";
    case "failed":
      return `${share(count("failed"), "has", "have")} failed.`;
    case "conflict":
      return `${share(count("conflict"), "is", "are")} in conflict.`;
    case "pending": {
      const open = count("pending", "waiting");
      if (open === 0) return "Muster is working out what it should have.";
      const offline = !mdm && !twin.connection.connected ? ", and the device is offline" : "";
      return `${share(open, "is", "are")} not in place yet${offline}.`;
    }
    case "compliant": {
      const inPlace = count("compliant", "accepted");
      if (items.length === 0) return "Nothing is asked of it.";
      if (inPlace === 0) return "None of its items applies to it.";
      return `${share(inPlace, "is", "are")} in place, and nothing is left to do.`;
    }
  }
}

function contactNote({ mdm, twin }: DeviceRecord, now: number): string | undefined {
  if (!mdm) {
    const { connected, since } = twin.connection;
    if (connected) return undefined;
    return since > 0
      ? `It has been offline since ${timeOf(since)}, so what it reported may be out of date.`
      : "It is offline, and has not been seen to connect.";
  }

  const { ended } = mdm.enrollment;
  const { lastCheckIn } = mdm.facts;
  if (ended)
    return `${ended.by === "device" ? "The device" : "An operator"} ended the enrollment at ${timeOf(ended.at)}.`;
  if (!lastCheckIn) return "It has enrolled, but has never checked in.";
  return now - Date.parse(lastCheckIn) > SILENT_MS
    ? `It has not checked in since ${lastCheckIn}, so what it reported may be out of date.`
    : undefined;
}

function notesOf({ record, warnings, now }: Evidence): string[] {
  const accepted = record.items.filter(({ state }) => state === "accepted").length;
  return [
    contactNote(record, now),
    ...warnings.map(sentence),
    (record.swept?.times ?? 0) > 1 &&
      "Muster's own work on it is overdue. Look for it among the dead letters.",
    accepted > 0 && `The device took ${accepted} of its items, which cannot be read back to prove it.`,
  ].filter((note) => typeof note === "string");
}

function lastSeenAt({ mdm, twin }: DeviceRecord, now: number): string | undefined {
  if (mdm) return mdm.facts.lastCheckIn;
  const { connected, since } = twin.connection;
  if (connected) return timeOf(now);
  return since > 0 ? timeOf(since) : undefined;
}

/** Why a device is in its state. It does no I/O and reads no clock. */
export function explain(evidence: Evidence): Explanation {
  const { record, manifest, revisions, failedJobs, now } = evidence;
  const state = stateOf(record);
  return {
    id: record.id,
    channel: record.channel,
    state,
    headline: headlineOf(record),
    lastSeenAt: lastSeenAt(record, now),
    notes: notesOf(evidence),
    profiles: profilesOf(record, manifest, revisions),
    findings: state === "unenrolled" ? [] : findingsOf(record, failedJobs, now),
  };
}

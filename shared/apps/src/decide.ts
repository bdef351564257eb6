import {
  type AppsLedger,
  type AppTrack,
  at,
  type DeviceRecord,
  type Item,
  type LiveJob,
  sameJson,
  type TwinMirror,
} from "@muster/model";
import { followJobs, type Step } from "./app-jobs.ts";
import { installs } from "./desired-section.ts";
import { QUERY } from "./entry.ts";
import { DmError } from "./error-codes.ts";
import { type FileFacts, type FileQuestion, questionsAbout, readsFrom } from "./file-checks.ts";
import { type Goal, type Goals, goalsOf } from "./goals.ts";
import {
  answerTo,
  isNeutral,
  neutralEntry,
  type Ownership,
  settleOwnership,
  writtenAt,
} from "./ownership.ts";
import { type RetryPolicy, spreadOf } from "./policy.ts";
import { type Moment, progressOf, send, watched } from "./progress.ts";
import { becomesForeground, isMet, refuse, type Surroundings } from "./refusals.ts";
import { findObserved, type Report, readReport, SELF_UPGRADE } from "./report.ts";
import { describeApp, type Wishes } from "./resolve.ts";
import type { AppsWrite, KeyWrite } from "./write.ts";

export type AppsDevice = Pick<
  DeviceRecord,
  "id" | "channel" | "revision" | "adoptedVersion" | "twin" | "apps" | "jobs"
>;

/** A device's goals, before anything is checked. */
export interface Survey extends Goals {
  device: AppsDevice;
  wishes: Wishes;
  ownership: Ownership;
  report: Report | undefined;
  storage: Surroundings["storage"];
  endpoint: string;
}

export interface Circumstances {
  files: FileFacts;
  policy: RetryPolicy;
  now: number;
  /** An operator asked for every item to be checked again. */
  sync: boolean;
}

export interface AppsDecision {
  ledger: AppsLedger;
  items: Item[];
  jobs: LiveJob[];
  write: AppsWrite | undefined;
  /** The mirror is not enough to act on. Read the twin, and decide again. */
  needsRead: boolean;
  /** When to decide again if nothing else happens. */
  wakeAt: number | undefined;
}

/** `endpoint` is that of Muster's package storage. */
export function surveyApps(device: AppsDevice, wishes: Wishes, endpoint: string): Survey {
  const { twin } = device;
  const ownership = settleOwnership(device.apps, twin);

  // Muster's own setting with its string deleted is drift, to be repaired.
  const broken = twin.storage?.kind === "malformed" && !ownership.storage;
  const reachable = readsFrom(endpoint, twin, ownership.storage?.fingerprint);
  const storage = broken ? "broken" : reachable ? "muster" : "elsewhere";

  const report = readReport(twin.reportedApps);
  return { device, wishes, ownership, report, storage, endpoint, ...goalsOf(wishes, twin, ownership.owned) };
}

/** The files that `decideApps` needs facts about. */
export function filesToCheck({ goals, device, report, storage }: Survey): FileQuestion[] {
  if (storage !== "muster") return [];
  return goals.flatMap(({ entry }) =>
    entry && installs(entry.app) && !isMet(entry, device.twin, report)
      ? questionsAbout(entry.app, !entry.owned)
      : [],
  );
}

/** Decides everything about one device's apps. The dry run and the app worker both call this. */
export function decideApps(survey: Survey, { files, policy, now, sync }: Circumstances): AppsDecision {
  const { device, report, storage, ownership } = survey;
  const { twin } = device;

  const dmApp = learnDmApp(report) ?? device.apps.dmApp;
  const dmApps = dmApp ? [...survey.wishes.dmApps, dmApp] : survey.wishes.dmApps;
  const goals = refuse(survey.goals, survey.released, { twin, report, files, dmApps, storage });

  const hasForeground = goals.some(becomesForeground);
  const moment: Moment = { twin, report, hasForeground, policy, spread: spreadOf(device.id), now };
  const credential = credentialNeed(survey, goals, now);

  const steps = goals.map((goal): Step => {
    const before = device.apps.tracks.find(({ key }) => key === goal.key);
    const inherited = !sync && isInherited(goal, device);
    const progress = inherited ? watched(goal, moment) : progressOf(goal, before, moment);
    if (inherited) return { goal, before, progress, inherited };

    // A new credential alone does not make the client try its failed installs again.
    const lackedCredential = credential === "missing" && progress.state !== "compliant" && downloads(goal);
    const again = goal.entry && !goal.hold && (sync || lackedCredential);
    if (!again) return { goal, before, progress };

    const restarted: AppTrack = { ...progress.track, attempts: 0, lastFailure: undefined };
    return { goal, before, progress: send(restarted, goal.entry) };
  });

  const { jobs, tracks } = followJobs(device, steps, sync, now);
  const keys = [...entryWrites(steps, twin, report), ...queryWrite(survey), ...releaseWrites(survey)];
  const renews = credential === "missing" || credential === "due";
  const write: AppsWrite | undefined =
    keys.length > 0 || renews || ownership.intent
      ? { keys, credential: renews, attempts: tracks.filter(isDue).map(({ want }) => want) }
      : undefined;

  const awaitsReport = survey.released.length > 0 || tracks.some(({ phase }) => phase.name !== "compliant");
  const renewAt = credential === "valid" ? ownership.storage?.renewAt : undefined;
  const wakes = [renewAt, ...steps.map(({ progress }) => progress.wakeAt)].filter(
    (time) => time !== undefined,
  );

  // The size of the rest of the twin is known only while its etag is, and may be why an entry is held.
  const wantsWrite =
    write !== undefined || goals.some(({ entry, hold }) => entry && !entry.written && hold?.sized);

  return {
    ledger: { tracks, awaitsReport, dmApp, ...ownership, owned: survey.owned },
    items: steps.map((step) => itemOf(step, report)),
    jobs,
    write,
    needsRead: (wantsWrite && twin.etag === undefined) || steps.some(({ progress }) => progress.needsRead),
    wakeAt: wakes.length > 0 ? Math.min(...wakes) : undefined,
  };
}

const isDue = ({ phase }: AppTrack): boolean => phase.name === "due";

/** The twin had the entry before Muster knew the device, and no one has written it or asked for it since. */
function isInherited({ entry, profiles }: Goal, { twin, adoptedVersion }: AppsDevice): boolean {
  return entry !== undefined && profiles.length === 0 && writtenAt(twin, entry.key) <= adoptedVersion;
}

function downloads({ entry, hold }: Goal): boolean {
  return !hold && entry !== undefined && installs(entry.app) && entry.app.appxSource !== undefined;
}

function credentialNeed(survey: Survey, goals: Goal[], now: number): "none" | "missing" | "due" | "valid" {
  const { device, report, ownership, endpoint } = survey;
  const { twin } = device;
  const users = goals.filter((goal) => downloads(goal) && !isInherited(goal, device));
  if (survey.storage !== "muster" || users.length === 0) return "none";

  if (twin.storage?.kind !== "set") {
    // An entry of someone else's that is already met gives Muster no cause to touch the twin.
    const needed = users.some(({ entry }) => entry && (entry.owned || !isMet(entry, twin, report)));
    return needed ? "missing" : "none";
  }
  if (!ownership.storage || twin.storage.fingerprint !== ownership.storage.fingerprint) return "none";
  if (twin.storage.endpoint !== endpoint) return "missing";
  return now >= ownership.storage.renewAt ? "due" : "valid";
}

function entryWrites(steps: Step[], twin: TwinMirror, report: Report | undefined): KeyWrite[] {
  const switching = steps.some(
    ({ goal, progress }) =>
      progress.write?.startUp === "foreground" &&
      at(twin.apps, goal.entry?.key ?? "", "startUp") !== "foreground",
  );
  const current = report?.apps.find(({ startUp }) => startUp === "foreground");

  return steps.flatMap(({ goal: { entry, hold }, progress }) => {
    if (!entry) return [];
    // The documents want the old and the new foreground app in one transaction.
    const leavesForeground = switching && !hold && entry.written && entry.key === current?.key;
    const value = progress.write ?? (leavesForeground ? entry.value : undefined);
    return value ? [{ key: entry.key, value, owner: entry.owned ? entry.app.pkgFamilyName : undefined }] : [];
  });
}

function queryWrite({ query, device }: Survey): KeyWrite[] {
  return query && !sameJson(at(device.twin.apps, QUERY), query)
    ? [{ key: QUERY, value: query, owner: QUERY }]
    : [];
}

/** A key is made harmless first, and deleted only when the device has shown that it saw that. */
function releaseWrites({ released, device, report }: Survey): KeyWrite[] {
  return released.flatMap((owned): KeyWrite[] => {
    const { key, pkgFamilyName: owner } = owned;
    if (!isNeutral(owned)) return [{ key, value: neutralEntry(owned), owner }];
    return answerTo(key, device.twin, report) ? [{ key, value: null, owner }] : [];
  });
}

function learnDmApp(report: Report | undefined): string | undefined {
  const telling = report?.apps.find(
    ({ version, failure }) => version === SELF_UPGRADE || failure?.code === DmError.UninstallDmApp,
  );
  return telling?.pkgFamilyName;
}

function itemOf({ goal, progress }: Step, report: Report | undefined): Item {
  const observed = findObserved(report, goal.key, goal.entry?.key);
  const version = observed?.version;
  return {
    kind: "app",
    key: goal.key,
    state: progress.state,
    reason: progress.reason,
    profiles: goal.profiles,
    desired: goal.entry && describeApp(goal.entry.app),
    observed: version && describeApp({ version, startUp: observed?.startUp }),
    want: goal.want,
  };
}

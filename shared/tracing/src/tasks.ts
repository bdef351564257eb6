// What each goal, and each key that is no longer wanted, asks of a twin.
import {
  at,
  CAPTURE_COLLECTOR,
  type CollectorHold,
  type CollectorSettings,
  type DeviceRecord,
  digest,
  type Json,
  type OwnedCollector,
  sameJson,
  type TwinMirror,
} from "@muster/model";
import { entryOf, providersIn, QUERY, sameName } from "./entry.ts";
import { type CollectorGoal, describeGoal, type Survey } from "./goals.ts";
import {
  inTwin,
  isIntact,
  NEUTRAL_QUERY,
  stoppedSettings,
  type TracingDevice,
  writtenAt,
} from "./ownership.ts";
import { answerTo, observedIn, readReport } from "./report.ts";

export type TwinDevice = TracingDevice & Pick<DeviceRecord, "id" | "revision" | "adoptedVersion" | "items">;

/** What a report must show. `answer`: any that says the section was applied. `none`: no report is awaited. */
export type Proof =
  { kind: "settings"; settings: CollectorSettings } | { kind: "stopped" | "answer" | "none" };

/** One key of the section, and the value that it is to have. */
export interface Entry {
  key: string;
  value: Json;
  /** Muster writes this key. Someone else's is only ever rewritten as it is, to make the client try again. */
  owned: boolean;
  /** The twin holds what is wanted now. */
  written: boolean;
  proof: Proof;
}

export interface Refusal {
  state: "conflict" | "failed";
  reason: string;
}

export type Task = {
  name: string;
  want: string;
  profiles: string[];
  desired: string | undefined;
  /** It is an item, and has jobs. */
  listed: boolean;
  hold?: CollectorHold | undefined;
  /** The key is deleted once the device has shown that it saw this value. */
  releases?: boolean;
  /** The device takes the settings and does not report them. */
  unreported?: boolean;
  /** The twin had the entry before Muster followed it, and nobody has written it or asked for it since. */
  inherited?: boolean;
} & ({ entry: Entry; refusal?: undefined } | { entry?: undefined; refusal: Refusal });

export interface Tasks {
  tasks: Task[];
  /** Muster's keys for collectors that are to be left as they are. */
  abandoned: string[];
}

/** `lastTry` tells whether the next write is the last attempt for a collector. */
export function tasksOf(device: TwinDevice, survey: Survey, lastTry: (name: string) => boolean): Tasks {
  const { twin } = device;
  const ownKey = (name: string) => survey.owned.find(({ key }) => sameName(key, name));
  const own: OwnEntry = (name, settings, reported, proof) => {
    const before = ownKey(name);
    const key = before?.key ?? name;
    const disabled = toDisable(twin, key, before, settings, lastTry(name));
    const written = before !== undefined && isIntact(before, twin) && says(before, settings, reported);
    return { key, value: entryOf(settings, reported, disabled), owned: true, written, proof };
  };

  const tasks = survey.goals.map((goal) => {
    const earlier = goal.source === "job" && unfinishedCapture(ownKey(goal.name), goal, twin);
    if (earlier) return { ...stopTask(earlier, own), releases: false, hold: goal.hold };
    return goalTask(goal, device, survey, own);
  });
  if (survey.query) tasks.push(queryTask(survey.query, twin, false));
  for (const released of survey.released)
    tasks.push(released.key === QUERY ? queryTask(NEUTRAL_QUERY, twin, true) : stopTask(released, own));

  const abandoned = survey.goals
    .filter(({ aim, source }) => aim === "watch" || (aim === "apply" && source === "twin"))
    .flatMap(({ name }) => ownKey(name)?.key ?? []);
  return { tasks, abandoned };
}

type OwnEntry = (name: string, settings: CollectorSettings, reported: boolean, proof: Proof) => Entry;

function goalTask(goal: CollectorGoal, device: TwinDevice, survey: Survey, own: OwnEntry): Task {
  const { twin, adoptedVersion } = device;
  const { name, want, profiles, hold } = goal;
  const base = { name, want, profiles, hold, desired: describeGoal(goal), listed: goal.source !== "job" };
  if (goal.aim !== "apply" && goal.aim !== "watch")
    return {
      ...base,
      refusal: { state: goal.aim === "conflict" ? "conflict" : "failed", reason: goal.reason },
    };

  const unreported = goal.aim === "apply" && !goal.reportProperties;
  const proof: Proof =
    goal.aim === "apply" && !unreported ? { kind: "settings", settings: goal.settings } : { kind: "answer" };

  if (goal.source === "twin") {
    const entry = { key: name, value: inTwin(twin, name) ?? {}, owned: false, written: true, proof };
    const inherited = profiles.length === 0 && writtenAt(twin, name) <= adoptedVersion;
    return { ...base, entry, unreported, inherited };
  }
  if (goal.aim === "apply")
    return { ...base, entry: own(name, goal.settings, !unreported, proof), unreported };

  const written = inTwin(twin, QUERY) === "detailed";
  if (survey.query || written)
    return {
      ...base,
      entry: { key: QUERY, value: "detailed", owned: Boolean(survey.query), written, proof },
    };
  const reason = `it is watched through the query, and the twin's own "?" entry is not "detailed"`;
  return { ...base, refusal: { state: "conflict", reason } };
}

function queryTask(level: string, twin: TwinMirror, releases: boolean): Task {
  const written = inTwin(twin, QUERY) === level;
  return {
    name: QUERY,
    want: digest([level, releases]),
    profiles: [],
    desired: level,
    listed: false,
    releases,
    entry: { key: QUERY, value: level, owned: true, written, proof: { kind: releases ? "answer" : "none" } },
  };
}

function stopTask(owned: OwnedCollector, own: OwnEntry): Task {
  const { key: name } = owned;
  return {
    name,
    want: digest([name, "stopped"]),
    profiles: [],
    desired: "stopped",
    listed: name !== CAPTURE_COLLECTOR,
    releases: true,
    entry: own(name, stoppedSettings(owned), true, { kind: "stopped" }),
  };
}

/** An earlier capture that may still be running. Its events must not end up in this one's file. */
function unfinishedCapture(owned: OwnedCollector | undefined, goal: CollectorGoal, twin: TwinMirror) {
  const settings = at(owned?.value, "applyProperties");
  if (!owned || goal.aim !== "apply" || at(settings, "logFileName") === goal.settings.logFileName)
    return undefined;

  const answer = answerTo(owned.key, twin);
  const stopped =
    !at(settings, "started") && !answer?.failure && observedIn(answer, owned.key)?.started === false;
  return stopped ? undefined : owned;
}

const isWanted = (guid: string, { providers }: CollectorSettings) =>
  providers.some((each) => each.guid === guid);

/** Whether an entry of Muster's asks for these settings, whichever other providers it disables. */
function says({ value }: OwnedCollector, settings: CollectorSettings, reported: boolean): boolean {
  const others = providersIn(at(value, "applyProperties")).filter(({ guid }) => !isWanted(guid, settings));
  return sameJson(
    value,
    entryOf(
      settings,
      reported,
      others.map(({ key }) => key),
    ),
  );
}

/**
 * The providers that the device may have enabled and that are not wanted. Deleting one from the entry would
 * do nothing, so it stays there, disabled, until the device has taken that.
 */
function toDisable(
  twin: TwinMirror,
  key: string,
  owned: OwnedCollector | undefined,
  settings: CollectorSettings,
  lastTry: boolean,
): string[] {
  // A provider that the device cannot add fails the whole section, even disabled, so the last try goes without.
  const answer = owned && isIntact(owned, twin) ? answerTo(key, twin) : undefined;
  const taken = answer !== undefined && (!answer.failure || lastTry);

  const written = [owned?.value, inTwin(twin, key)]
    .flatMap((entry) => providersIn(at(entry, "applyProperties")))
    .filter(({ value }) => !taken || at(value, "enabled"));
  const reported = (observedIn(readReport(twin), key)?.providers ?? [])
    .filter(({ guid, enabled }) => enabled && !written.some((each) => each.guid === guid))
    .map(({ guid }) => ({ key: guid, guid }));

  const unwanted = [...written, ...reported].filter(({ guid }) => !isWanted(guid, settings));
  return [...new Set(unwanted.map((provider) => provider.key))];
}

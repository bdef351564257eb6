import { at, isJsonObject, type JsonObject, type OwnedKey, setKey, type TwinMirror } from "@muster/model";
import { TwinLimits, twinSize } from "@muster/twin";
import { installs, sourcesOf, twoForeground } from "./desired-section.ts";
import { NOT_INSTALLED } from "./entry.ts";
import { downgradedFrom, type FileFacts, fileFault } from "./file-checks.ts";
import type { Goal, Hold, TwinEntry } from "./goals.ts";
import { answerTo } from "./ownership.ts";
import { bundleRefusal, isDmApp, namesBundle } from "./profile-checks.ts";
import { findObserved, installedVersion, type Report } from "./report.ts";
import { verdictOn } from "./verdict.ts";

// Room for a credential that has not been made yet. Azure's longest form is about 500 bytes.
export const CREDENTIAL_BYTES = 700;

export interface Surroundings {
  twin: TwinMirror;
  report: Report | undefined;
  files: FileFacts;
  dmApps: string[];
  /** `muster`: blob references lead to Muster's storage. `broken`: the client will apply nothing. */
  storage: "muster" | "elsewhere" | "broken";
}

/** The twin holds the entry, and the device has since reported that it is met. */
export function isMet(entry: TwinEntry, twin: TwinMirror, report: Report | undefined): boolean {
  const answer = answerTo(entry.key, twin, report);
  if (!entry.written || !answer) return false;
  // A failed section leaves the entries of the last good report in place.
  return verdictOn(entry, { ...answer, failure: undefined }, true).kind === "met";
}

/** Holds every goal that would harm the device or cannot work. Each check sees the earlier ones' result. */
export function refuse(goals: Goal[], released: OwnedKey[], around: Surroundings): Goal[] {
  const sound = holdEach(goals, (entry) =>
    isMet(entry, around.twin, around.report) ? undefined : entryHold(entry, around),
  );

  const tooLarge = sizeHold(sound, around.twin);
  const grows = (entry: TwinEntry) => twinSize(entry.value) > twinSize(at(around.twin.apps, entry.key));
  const fitting = tooLarge ? holdEach(sound, (entry) => (grows(entry) ? tooLarge : undefined)) : sound;

  const foreground = foregroundAfter(fitting, released, around.twin);
  const single = foreground.length < 2 ? fitting : holdEach(fitting, (entry) => rivalHold(entry, foreground));

  const replaced = single.some(becomesForeground);
  return replaced ? single : holdEach(single, (entry) => foregroundRemovalHold(entry, around.report));
}

export const becomesForeground = (goal: Goal): boolean =>
  !goal.hold && goal.entry?.app.startUp === "foreground";

/** A refused entry that is already in the twin is taken back, or the device would act on it all the same. */
export function isWithdrawn({ entry, hold }: Goal): boolean {
  return hold?.state === "failed" && entry !== undefined && entry.owned && entry.written;
}

function holdEach(goals: Goal[], holdFor: (entry: TwinEntry) => Hold | undefined): Goal[] {
  return goals.map((goal) => {
    if (goal.hold || !goal.entry) return goal;
    const hold = holdFor(goal.entry);
    return hold ? { ...goal, hold } : goal;
  });
}

const refusal = (reason: string): Hold => ({ state: "failed", reason });

function entryHold(entry: TwinEntry, { report, files, dmApps, storage }: Surroundings): Hold | undefined {
  const { app } = entry;

  if (isDmApp(app.pkgFamilyName, dmApps)) {
    if (app.version === NOT_INSTALLED) return refusal("this is the DM app, which cannot be uninstalled");

    const newer = downgradedFrom(app, entry.key, report);
    if (newer)
      return refusal(`this is the DM app, which cannot be downgraded from ${newer} to ${app.version}`);
  }
  if (entry.owned && sourcesOf(app).some(namesBundle))
    return { state: "notApplicable", reason: bundleRefusal("one of its packages") };

  if (storage === "broken") {
    return refusal(
      "desired.windows.externalStorage has no connectionString, which stops the DM client; delete it",
    );
  }
  if (!installs(app)) return undefined;

  if (storage === "elsewhere") {
    const reason =
      "the twin's externalStorage was set by someone else and does not lead to Muster's packages; " +
      "delete it to let Muster set its own";
    return entry.owned ? { state: "conflict", reason } : undefined;
  }

  // A profile's manifests were checked when it was applied.
  const fault = fileFault(app, !entry.owned, files);
  return fault ? { ...refusal(fault), recheck: true } : undefined;
}

function sizeHold(goals: Goal[], twin: TwinMirror): Hold | undefined {
  const writes = goals.flatMap(({ entry, hold }) => (entry && !hold && !entry.written ? [entry] : []));
  if (writes.length === 0) return undefined;

  const apps: JsonObject = { ...(isJsonObject(twin.apps) ? twin.apps : {}) };
  for (const entry of writes) setKey(apps, entry.key, entry.value);

  const needsCredential = writes.some((entry) => installs(entry.app));
  const credential =
    twin.storage?.kind === "set" ? twin.storage.size : needsCredential ? CREDENTIAL_BYTES : 0;
  const size = twin.rest.size + twinSize({ windows: { apps, externalStorage: "" } }) + credential;
  if (size <= TwinLimits.propertiesBytes) return undefined;

  const largest = Object.entries(apps)
    .map(([key, value]) => ({ path: `windows.apps.${key}`, size: twinSize({ [key]: value }) }))
    .concat(twin.rest.largest)
    .sort((a, b) => b.size - a.size)
    .slice(0, 3)
    .map(({ path, size }) => `${path} (${size})`);
  const reason =
    `the desired properties would be ${size} bytes, and a twin holds ${TwinLimits.propertiesBytes}; ` +
    `the largest entries are ${largest.join(", ")}`;
  return { state: "failed", reason, sized: true };
}

interface Foreground {
  name: string;
  owned: boolean;
}

/** The entries that the client would count as foreground after the write, malformed ones included. */
function foregroundAfter(goals: Goal[], released: OwnedKey[], twin: TwinMirror): Foreground[] {
  const owned = goals.flatMap(({ entry, hold }) => (entry?.owned && !hold ? [entry] : []));
  const replacedKeys = [...owned, ...released, ...goals.filter(isWithdrawn).map(({ entry }) => entry)].map(
    (entry) => entry?.key,
  );

  const staying = Object.entries(isJsonObject(twin.apps) ? twin.apps : {})
    .filter(([key, value]) => !replacedKeys.includes(key) && at(value, "startUp") === "foreground")
    .map(([key, value]) => ({ name: String(at(value, "pkgFamilyName") ?? key), owned: false }));
  const ours = owned
    .filter(({ app }) => app.startUp === "foreground")
    .map(({ app }) => ({ name: app.pkgFamilyName, owned: true }));
  return [...ours, ...staying];
}

function rivalHold({ app }: TwinEntry, foreground: Foreground[]): Hold | undefined {
  if (app.startUp !== "foreground") return undefined;
  const state = foreground.some(({ owned }) => owned) ? "conflict" : "failed";
  return { state, reason: twoForeground(foreground.map(({ name }) => name)) };
}

// The real client fails the whole section on this, which would stop every other app too.
function foregroundRemovalHold({ app, key }: TwinEntry, report: Report | undefined): Hold | undefined {
  const observed = findObserved(report, app.pkgFamilyName, key);
  if (app.version !== NOT_INSTALLED || !installedVersion(observed) || observed?.startUp !== "foreground") {
    return undefined;
  }
  return refusal("this is the foreground app, which cannot be uninstalled; make another app foreground too");
}

// What follows from one read of an app. The inventory is the only proof; alerts and status nodes explain.
import { compareVersions, explainError, NOT_INSTALLED } from "@muster/apps";
import { type AppChange, AppRemoval, type JobError, type MdmAppTrack, type MdmInstall } from "@muster/model";
import { InstallStatus, managementUri } from "./csp.ts";
import { type Installation, newestOf, ofKind, type Package, type Reading } from "./reading.ts";

const MINUTE = 60_000;
const INSTALL_MS = 360 * MINUTE;
/** For an install that Windows does not show as running, and for each way of removal. */
const QUIET_MS = 15 * MINUTE;

const WRONG_PROCESSOR = 0x8007_3d10;

type Removal = Extract<AppChange, { step: "remove" }>;

export type Next =
  | { step: "end"; state: MdmAppTrack["state"]; reason?: string }
  | { step: "wait"; reason: string }
  | { step: "retry"; error: JobError }
  | { step: "install" }
  | Removal;

const COMPLIANT: Next = { step: "end", state: "compliant" };
const failed = (reason: string): Next => ({ step: "end", state: "failed", reason });
const retry = (errContext: string): Next => ({ step: "retry", error: { errContext } });

const isBundle = (entry: MdmInstall): boolean => /\.(appx|msix)bundle$/i.test(entry.package ?? "");

/** A bundle's version says nothing against a plain package's, and a needless downgrade loses the app's data. */
const comparable = (entry: MdmInstall, packages: Package[]): Package[] =>
  packages.filter(({ bundle }) => bundle === isBundle(entry));

/** The packages that count as installed in the entry's scope. */
const inForce = (entry: MdmInstall, packages: Package[]): Package[] =>
  comparable(entry, packages).filter(
    ({ scope, provisioned }) => scope === entry.scope && (scope === "user" || provisioned),
  );

export function observedOf({ entry }: MdmAppTrack, { packages }: Reading): string {
  const own = entry.aim === "install" ? newestOf(inForce(entry, packages)) : undefined;
  return own ?? newestOf(ofKind(packages, false)) ?? NOT_INSTALLED;
}

export function decide(track: MdmAppTrack, seen: Reading, now: number): Next {
  const { entry, effort } = track;
  if (entry.aim === "report") return COMPLIANT;

  const present =
    entry.aim === "install"
      ? inForce(entry, seen.packages).find(({ version }) => version === entry.version)
      : undefined;

  // An earlier wish's install would land on top of whatever is decided now.
  const running = seen.installations.find(({ status }) => status === InstallStatus.Installing);
  if (running && !(present && effort?.kind === "install")) {
    if (now - (effort?.at ?? now) >= INSTALL_MS) return retry("the install did not finish within 6 hours");
    const percent = running.percent && running.percent <= 100 ? `, ${running.percent}%` : "";
    return { step: "wait", reason: `installing${percent}` };
  }

  if (entry.aim !== "install") return decideRemoval(track, seen.packages, now);

  const newer = newestOf(
    comparable(entry, seen.packages).filter(({ version }) => compareVersions(version, entry.version) > 0),
  );
  if (present) return verdictOn(present, newer);
  if (effort?.kind === "install") return afterInstall(effort, seen.installations[0], now);

  // Windows refuses to install over a newer version. Where only users still have that, it may not.
  return (newer && removalStep(track, seen.packages, now)) || { step: "install" };
}

function verdictOn({ version, status }: Package, newer: string | undefined): Next {
  if (status !== 0)
    return failed(`${version} is installed, but is not usable: its PackageStatus is ${status}`);
  return newer ? failed(`${version} is installed, but a user of the device still has ${newer}`) : COMPLIANT;
}

function afterInstall(
  { at, outcome }: NonNullable<MdmAppTrack["effort"]>,
  installation: Installation | undefined,
  now: number,
): Next {
  if (outcome || installation?.status === InstallStatus.Failed) {
    const code = outcome || installation?.error || undefined;
    if (code === WRONG_PROCESSOR)
      return {
        step: "end",
        state: "notApplicable",
        reason: "the package is for another processor (0x80073D10)",
      };
    return { step: "retry", error: windowsError(code, installation?.description) };
  }

  if (now - at >= QUIET_MS) return retry("the device took the install, but its inventory lacks the version");
  return { step: "wait", reason: "waiting for the inventory to list the version" };
}

function windowsError(code: number | undefined, description?: string): JobError {
  // Windows quotes the package's URL, whose query is the signature.
  const text = description?.replaceAll(/(https?:\/\/[^\s?]*)\?\S*/gi, "$1");
  const { reason, errCode, errSubSystem } = explainError(code, text, "app");
  return { errSubSystem, errCode, errContext: reason };
}

function decideRemoval(track: MdmAppTrack, packages: Package[], now: number): Next {
  if (packages.length === 0) return COMPLIANT;

  const cause = track.refusal ? `: ${track.refusal}` : "";
  return (
    removalStep(track, packages, now) ?? {
      step: "end",
      state: "leftBehind",
      reason: `new users do not get the app, but those who have it keep it${cause}`,
    }
  );
}

const REACH: Record<AppRemoval, (each: Package) => boolean> = {
  deprovision: ({ scope, provisioned }) => scope === "device" && provisioned,
  forUser: ({ scope }) => scope === "user",
  forAllUsers: ({ scope }) => scope === "device",
};

export const isRemoval = (kind: string | undefined): kind is AppRemoval => AppRemoval.safeParse(kind).success;

/** Undefined when every way has been tried, and only other users' copies are left. */
function removalStep(
  { key, effort, tried, refusal }: MdmAppTrack,
  packages: Package[],
  now: number,
): Next | undefined {
  if (packages.some(({ origin }) => origin === "System"))
    return failed("the app is part of Windows, and cannot be removed");

  const busy = effort && isRemoval(effort.kind) && !effort.outcome && packages.some(REACH[effort.kind]);
  if (busy && now - effort.at < QUIET_MS) return { step: "wait", reason: "removing" };

  const way = AppRemoval.options.find((each) => !tried.includes(each) && packages.some(REACH[each]));
  if (way) {
    const reached = packages.filter(REACH[way]);
    if (way === "forAllUsers")
      return { step: "remove", way, uris: [], names: ofKind(reached, true).map(({ fullName }) => fullName) };

    const uris = new Set(reached.map(({ scope, origin }) => managementUri(scope, origin, key)));
    return { step: "remove", way, uris: [...uris], names: [] };
  }

  const stays = packages.some((each) => REACH.deprovision(each) || REACH.forUser(each));
  return stays
    ? retry(refusal ?? "the device took the removal, but its inventory still lists the app")
    : undefined;
}

export const removalError = (code: number): string => windowsError(code).errContext;

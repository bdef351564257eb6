import { z } from "zod";
import { Instant } from "./names.ts";

export const AppScope = z.enum(["device", "user"]);
export type AppScope = z.infer<typeof AppScope>;

/** Files are named as in a twin's entry. Links to them are signed when they are sent, and never stored. */
export const MdmInstall = z.object({
  aim: z.literal("install"),
  version: z.string(),
  scope: AppScope,
  startUp: z.enum(["none", "foreground", "background"]),
  package: z.string().optional(),
  dependencies: z.array(z.string()),
  certificate: z.string().optional(),
  certStore: z.string(),
});
export type MdmInstall = z.infer<typeof MdmInstall>;

export const MdmAppEntry = z.discriminatedUnion("aim", [
  MdmInstall,
  z.object({ aim: z.literal("remove") }),
  z.object({ aim: z.literal("report") }),
  z.object({
    aim: z.literal("hold"),
    state: z.enum(["conflict", "failed", "notApplicable"]),
    reason: z.string(),
  }),
]);
export type MdmAppEntry = z.infer<typeof MdmAppEntry>;

/** Windows' ways to remove an app, in the order in which they are tried. */
export const AppRemoval = z.enum(["deprovision", "forUser", "forAllUsers"]);
export type AppRemoval = z.infer<typeof AppRemoval>;

export const AppChange = z.discriminatedUnion("step", [
  z.object({
    step: z.literal("remove"),
    way: AppRemoval,
    uris: z.array(z.string()),
    names: z.array(z.string()),
  }),
  /** Of the entry's dependencies, those that the device can run. */
  z.object({ step: z.literal("install"), dependencies: z.array(z.string()) }),
]);
export type AppChange = z.infer<typeof AppChange>;

const Task = z.object({ id: z.string(), state: z.enum(["ready", "sent"]) });

export const AppWork = z.union([
  z.object({ step: z.literal("read") }),
  z.object({ step: z.literal("trust"), next: AppChange, verb: z.enum(["Replace", "Add"]) }),
  AppChange,
]);
export type AppWork = z.infer<typeof AppWork>;

const Failure = z.object({
  errSubSystem: z.string().optional(),
  errCode: z.number().optional(),
  errContext: z.string(),
});

export const MdmAppTrack = z.object({
  key: z.string(),
  want: z.string(),
  profiles: z.array(z.string()),
  entry: MdmAppEntry,
  state: z.enum(["pending", "compliant", "failed", "conflict", "notApplicable", "leftBehind"]),
  reason: z.string().optional(),
  error: Failure.optional(),
  /** The version at the last read, or "not installed". */
  observed: z.string().optional(),
  failures: z.number(),
  /** Reads in a row that the device did not answer. */
  lostReads: z.number().optional(),
  /** Attempts that reached the device. */
  attempts: z.number(),
  task: Task.extend({ work: AppWork }).optional(),
  /** What the device has been told, and may still be doing. `earlier` is an install that began before. */
  effort: z
    .object({
      kind: z.enum([...AppRemoval.options, "install", "earlier"]),
      at: Instant,
      /** The code in its completion alert. */
      outcome: z.number().optional(),
    })
    .optional(),
  /** The removals of this attempt, and why the last of them came to nothing. */
  tried: z.array(AppRemoval),
  refusal: z.string().optional(),
  /** Work is under way: the app is read at the next check-in, which is wanted from this time on. */
  restsUntil: Instant.optional(),
  /** The daily read. */
  dueAt: Instant.optional(),
});
export type MdmAppTrack = z.infer<typeof MdmAppTrack>;

/** The device's list of apps to start at sign-in. */
export const AppLaunch = z.object({
  /** The family that should be on the list; null when `added` should only leave it. */
  target: z.string().nullish(),
  /** The families that Muster may have put there. */
  added: z.array(z.string()),
  outcome: z
    .object({ state: z.enum(["set", "unavailable", "failed"]), reason: z.string().optional() })
    .optional(),
  task: Task.extend({
    write: z.object({ verb: z.enum(["Add", "Replace"]), list: z.array(z.string()) }).optional(),
    verifies: z.boolean().optional(),
  }).optional(),
  dueAt: Instant.optional(),
});
export type AppLaunch = z.infer<typeof AppLaunch>;

const InstalledApp = z.object({ pkgFamilyName: z.string(), version: z.string() });

/** The answer to the "?" query. */
export const AppInventory = z.object({
  origins: z.array(z.enum(["AppStore", "nonStore"])),
  apps: z.array(InstalledApp),
  fault: z.string().optional(),
  /** Without `unread`, it lists the origins' families. `unread` holds `<origin>/<family>`. */
  task: Task.extend({ unread: z.array(z.string()).optional(), found: z.array(InstalledApp) }).optional(),
  dueAt: Instant.optional(),
});
export type AppInventory = z.infer<typeof AppInventory>;

/** An MDM device's apps. */
export const MdmAppsState = z.object({
  version: z.literal(1),
  serial: z.number(),
  tracks: z.array(MdmAppTrack),
  launch: AppLaunch.optional(),
  inventory: AppInventory.optional(),
});
export type MdmAppsState = z.infer<typeof MdmAppsState>;

/** The managed apps that the device has, and those that the "?" query found besides. */
export function installedApps(state: MdmAppsState | undefined): z.infer<typeof InstalledApp>[] {
  const read = state?.tracks.filter(({ observed }) => observed !== undefined) ?? [];
  const managed = new Set(read.map(({ key }) => key.toLowerCase()));
  return [
    ...read.flatMap(({ key, observed = "" }) =>
      /^\d/.test(observed) ? [{ pkgFamilyName: key, version: observed }] : [],
    ),
    ...(state?.inventory?.apps.filter(({ pkgFamilyName }) => !managed.has(pkgFamilyName.toLowerCase())) ??
      []),
  ];
}

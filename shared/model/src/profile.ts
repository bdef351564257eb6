import { z } from "zod";
import { Collector, CollectorLimits, CollectorQuery } from "./collector.ts";
import { DeclaredDocument, DeclaredLimits } from "./declared.ts";
import { DmClientSettings } from "./dm-client.ts";
import { FactName, factTest } from "./facts.ts";
import { DeviceId, FamilyName, PackageVersion, ProfileName } from "./names.ts";
import { FileRef } from "./package.ts";
import { RolloutPolicy } from "./rollout.ts";
import { ProfileSetting } from "./setting.ts";
import { MAX_WDAC_POLICIES, ProfileWdac } from "./wdac.ts";

export const ProfileLimits = {
  profiles: 1000,
  apps: 200,
  settings: 2000,
  dependencies: 32,
  targetDevices: 10_000,
  targetTags: 16,
  tagValues: 100,
} as const;

export const StartUp = z.enum(["none", "foreground", "background"]);
export type StartUp = z.infer<typeof StartUp>;

export const DEFAULT_CERT_STORE = "./Device/Vendor/MSFT/RootCATrustedCertificates/TrustedPeople";

export const CertStore = z
  .string()
  .max(256)
  .regex(/^\.\/[\w./-]+$/, `a certificate store is a CSP path, such as ${DEFAULT_CERT_STORE}`);

const TagConditions = z
  .array(
    z.strictObject({
      path: z.string().min(1).max(1024).describe("Nested tags are joined with dots: location.city."),
      anyOf: z.array(z.string().max(4096)).min(1).max(ProfileLimits.tagValues),
    }),
  )
  .max(ProfileLimits.targetTags)
  .describe("A device must match all of these. Numbers and booleans compare as their text.");

const FactCondition = z
  .strictObject({ name: FactName, anyOf: z.array(z.string().max(256)).min(1).max(ProfileLimits.tagValues) })
  .superRefine(({ name, anyOf }, context) => {
    for (const [index, text] of anyOf.entries()) {
      const test = factTest(name, text);
      if (typeof test === "string")
        context.addIssue({ code: "custom", path: ["anyOf", index], message: test });
    }
  });

export const Target = z.discriminatedUnion("kind", [
  z.strictObject({ kind: z.literal("all") }),
  z.strictObject({
    kind: z.literal("devices"),
    ids: z.array(DeviceId).max(ProfileLimits.targetDevices),
  }),
  z.strictObject({ kind: z.literal("tags"), tags: TagConditions.min(1) }),
  z.strictObject({
    kind: z.literal("facts"),
    tags: TagConditions,
    facts: z
      .array(FactCondition)
      .min(1)
      .max(FactName.options.length)
      .describe("Only MDM devices have facts."),
  }),
]);
export type Target = z.infer<typeof Target>;

export const InstallApp = z.strictObject({
  action: z.literal("install"),
  pkgFamilyName: FamilyName,
  version: PackageVersion,
  startUp: StartUp.optional(),
  scope: z.enum(["device", "user"]).optional(),
  package: FileRef,
  dependencies: z.array(FileRef).max(ProfileLimits.dependencies),
  certificate: FileRef,
  certStore: CertStore,
});
export type InstallApp = z.infer<typeof InstallApp>;

export const ProfileApp = z.discriminatedUnion("action", [
  InstallApp,
  z.strictObject({ action: z.literal("remove"), pkgFamilyName: FamilyName }),
  z.strictObject({ action: z.literal("report"), pkgFamilyName: FamilyName }),
]);
export type ProfileApp = z.infer<typeof ProfileApp>;

/** Which installed apps a device reports besides the managed ones. */
export const InventoryQuery = z.strictObject({ store: z.boolean(), nonStore: z.boolean() });
export type InventoryQuery = z.infer<typeof InventoryQuery>;

/** A profile as the API takes it and the store keeps it: defaults filled in, and files named by hash. */
export const Profile = z.strictObject({
  name: ProfileName,
  priority: z.int32(),
  target: Target,
  rollout: RolloutPolicy.optional(),
  apps: z.array(ProfileApp).max(ProfileLimits.apps),
  inventory: InventoryQuery.optional(),
  collectors: z
    .array(Collector)
    .max(CollectorLimits.collectors)
    .refine(
      (all) => new Set(all.map(({ name }) => name.toLowerCase())).size === all.length,
      "two collectors have the same name",
    )
    .optional(),
  collectorQuery: CollectorQuery.optional(),
  dmClient: DmClientSettings.optional(),
  settings: z.array(ProfileSetting).max(ProfileLimits.settings).optional(),
  declared: z
    .array(DeclaredDocument)
    .max(DeclaredLimits.documents)
    .refine((all) => new Set(all.map(({ id }) => id)).size === all.length, "two documents have the same id")
    .optional(),
  applicationControl: z.array(ProfileWdac).max(MAX_WDAC_POLICIES).optional(),
  dmApp: FamilyName.optional().describe(
    "The app that hosts the DM client. It is never removed or downgraded.",
  ),
});
export type Profile = z.infer<typeof Profile>;

export function filesOf(profile: Profile): FileRef[] {
  return profile.apps.flatMap((app) =>
    app.action === "install" ? [app.package, ...app.dependencies, app.certificate] : [],
  );
}

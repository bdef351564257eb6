import {
  CertStore,
  DEFAULT_CERT_STORE,
  DeclaredLimits,
  DeviceId,
  DmClientSettings,
  FamilyName,
  MAX_WDAC_POLICIES,
  PollStage,
  ProfileLimits,
  ProfileName,
  SettingFormat,
  StartUp,
} from "@muster/model";
import { z } from "zod";
import { CollectorsForm } from "./collector-form.ts";
import { RolloutForm } from "./rollout-form.ts";
import { anyScalar, Flag, fromText, word } from "./scalar-form.ts";

// A profile as it is written in a file.

const Priority = fromText(
  (text) => (/^[+-]?\d+(\.0+)?$/.test(text) ? Number(text) || 0 : text),
  z.int32("a priority is a whole number from -2147483648 to 2147483647"),
);

export const NOT_INSTALLED = "not installed";
export const QUERY = "?";

const Version = fromText(
  (text) => text.toLowerCase().replace(/\s+/g, " "),
  z
    .string()
    .regex(
      /^(\d{1,5}(\.\d{1,5}){1,3}|not installed|\?)$/,
      'allowed: a version such as 2.1.0.0, "not installed", "?"',
    ),
).meta({ type: ["string", "number"], examples: [NOT_INSTALLED, QUERY] });

export const FilePath = z.string().min(1, "a path is needed").max(4096, "a path is at most 4096 characters");
export const WrittenDeviceId = DeviceId.meta(anyScalar);
export const TagValue = z.string().max(4096, "a tag's value is at most 4096 characters").meta(anyScalar);

const Tags: z.ZodType = z
  .record(
    z.string(),
    z.union([TagValue, z.array(TagValue).min(1).max(ProfileLimits.tagValues), z.lazy(() => Tags)]),
  )
  .meta({ id: "tags", minProperties: 1 });

export const FactValue = z
  .string()
  .min(1, "a value is needed")
  .max(256, "a fact's value is at most 256 characters")
  .meta(anyScalar);

const fact = (description: string) =>
  z
    .union([FactValue, z.array(FactValue).min(1).max(ProfileLimits.tagValues)])
    .optional()
    .describe(description);

export const FactsForm = z
  .strictObject({
    build: fact('Such as 26200 or ">=22000 <26100".'),
    edition: fact("Such as Pro or IoT Enterprise, or a product id."),
    manufacturer: fact("* stands for any text."),
    model: fact("* stands for any text."),
    name: fact("The computer's name. * stands for any text."),
    user: fact("Who is signed in: user, others or none."),
    upn: fact("The enrolled user. * stands for any text."),
    lastCheckIn: fact('A day in UTC, such as ">=2026-01-31".'),
  })
  .meta({ minProperties: 1 });

export const All = word(["all"]);

export const TargetForm = z
  .strictObject({
    devices: z.array(WrittenDeviceId).max(ProfileLimits.targetDevices).optional().describe("Device ids."),
    tags: Tags.optional().describe("A device must match every tag. A list means any of its values."),
    facts: FactsForm.optional().describe("An MDM device must match every fact. It can stand beside tags."),
  })
  .meta({ minProperties: 1, dependencies: { devices: { maxProperties: 1 } } });

export const AppForm = z
  .strictObject({
    package: FilePath.optional().describe("The .appx or .msix to install, relative to this file."),
    dependencies: z
      .array(FilePath)
      .max(ProfileLimits.dependencies)
      .nullish()
      .describe("Packages to install first."),
    certificate: FilePath.optional().describe("In DER or PEM. Default: the signer's, from the package."),
    certStore: CertStore.optional().describe(`Where the certificate goes. Default: ${DEFAULT_CERT_STORE}`),
    startUp: word(StartUp.options).optional().describe("A device has one foreground app."),
    scope: word(["device", "user"]).optional().describe("For MDM devices only."),
    pkgFamilyName: FamilyName.optional().describe("Beside a package, it must match the manifest."),
    version: Version.optional().describe(
      'Beside a package, it must match the manifest. Otherwise "not installed" to remove, or "?" to report.',
    ),
  })
  .meta({
    if: { required: ["package"] },
    else: {
      required: ["pkgFamilyName", "version"],
      properties: { version: { enum: [NOT_INSTALLED, QUERY] } },
    },
  });

export const InventoryForm = z.strictObject({
  store: Flag.optional().describe("Report installed Store apps."),
  nonStore: Flag.optional().describe("Report other installed apps."),
});

const UNIT_MINUTES: Record<string, number> = { m: 1, h: 60, d: 1440 };

/** A bare number is in minutes, as in the CSP. */
function minutesOf(text: string): number | string {
  const match = /^(\d{1,9}(?:\.\d{1,3})?)\s*(m|mins?|minutes?|h|hours?|d|days?)?$/.exec(text.toLowerCase());
  return match ? Number(match[1]) * (UNIT_MINUTES[match[2]?.[0] ?? "m"] ?? 1) : text;
}

const Interval = fromText(minutesOf, PollStage.shape.minutes).meta({ type: ["string", "integer"] });

const Times = fromText((text) => (/^\d+(\.0+)?$/.test(text) ? Number(text) : text), PollStage.shape.times);

export const StageForm = z.strictObject({
  every: Interval.describe("Such as 15m, 2h or 1d."),
  times: Times.optional().describe("Left out, or 0: for ever."),
});

export const PollForm = z.strictObject({
  every: Interval.optional().describe("Such as 15m, 2h or 1d. It stands for a whole schedule."),
  first: StageForm.optional(),
  second: StageForm.optional(),
  remaining: StageForm.optional().describe("Its interval is at least 24h."),
  onLogin: Flag.optional().describe("Check in at every sign-in."),
  allUsersOnFirstLogin: Flag.optional().describe("Check in at each user's first sign-in."),
});

const dm = DmClientSettings.shape;
const help = dm.help.unwrap().shape;

export const HelpForm = z.strictObject({ ...help, phone: help.phone.unwrap().meta(anyScalar).optional() });
export const LinkedForm = dm.linkedEnrollment.unwrap();
export const PushForm = dm.push.unwrap();
export const ServerAddress = dm.serverAddresses.unwrap().element;

export const DmClientForm = z.strictObject({
  poll: PollForm.optional().describe("When devices check in: `every`, or up to three stages."),
  help: HelpForm.optional().describe("Contacts that Windows shows to the user."),
  upn: dm.upn.describe("The enrolled user's name. {id} and {name} stand for the device's."),
  deviceName: dm.deviceName.describe("EntDeviceName. {id} and {name} stand for the device's."),
  entDmId: dm.entDmId.describe("EntDMID, unique to each device. {id} and {name} stand for the device's."),
  commercialId: dm.commercialId,
  aadResourceId: dm.aadResourceId,
  serverAddresses: dm.serverAddresses.describe("Dangerous: devices then use only these URLs."),
  protocolVersion: fromText((text) => text.replace(/^\d$/, "$&.0"), dm.protocolVersion.unwrap())
    .meta({ type: ["string", "number"] })
    .optional()
    .describe("SyncApplicationVersion. It is never lowered."),
  requireMessageSigning: Flag.optional().describe(
    "Devices sign each message, and unsigned ones are refused.",
  ),
  keepAlive: Flag.optional().describe("Devices send an alert while a slow command runs."),
  linkedEnrollment: LinkedForm.optional().describe("A second enrollment, for declared configuration."),
  push: PushForm.optional().describe("The package family name that is registered with WNS."),
  encoding: word(["xml", "wbxml"]).optional().describe("It takes effect when a device enrolls."),
});

const SettingValue = z.string().meta(anyScalar);

export const SettingForm = z.strictObject({
  value: SettingValue.optional().describe("Sent as it is written."),
  format: word(SettingFormat.options)
    .optional()
    .describe("Default: the catalog's, else from the value's type."),
  secret: z
    .string()
    .regex(/^[a-z0-9-]{1,100}$/, "a secret's name has at most 100 lower-case letters, digits and dashes")
    .optional()
    .describe("In place of value: the name of a secret in the key store."),
  absent: Flag.optional().describe("In place of value: the node is deleted."),
  atomic: z
    .string()
    .min(1, "a label is needed")
    .meta(anyScalar)
    .optional()
    .describe("Settings with the same label are sent in one Atomic, in their order."),
  unchecked: Flag.optional().describe("Lets through what is newer than the catalog."),
});

export const DeclaredForm = z.strictObject({
  file: FilePath.describe("A DeclaredConfiguration document, in XML."),
  abandoned: Flag.optional().describe("What it set stays on the device, and is no longer corrected."),
  unchecked: Flag.optional().describe("Its CSP nodes are not checked against the catalog."),
});

export const TwinSettingForm = SettingForm.pick({ value: true, format: true }).extend({
  uri: z.string().min(1, "a URI is needed"),
});

export const ImportForm = z.strictObject({
  file: FilePath.describe("Relative to this file."),
  unchecked: SettingForm.shape.unchecked,
});

const Import = z.union([FilePath, ImportForm]);

export const WdacForm = z.strictObject({
  policy: FilePath.describe("The compiled policy, signed or not, or its base64 text."),
  id: z
    .string()
    .regex(/^\{?[\dA-Fa-f]{8}(-[\dA-Fa-f]{4}){3}-[\dA-Fa-f]{12}\}?$/, "an id is a GUID")
    .optional()
    .describe("The policy is refused unless this is its own id."),
  removal: z
    .array(FilePath)
    .length(2)
    .optional()
    .describe("For a signed policy: a signed one that allows unsigned policies, then an unsigned one."),
});

export const ProfileForm = z
  .strictObject({
    $schema: z.string().optional().describe("For editors. Muster does not read it."),
    name: fromText((text) => text.normalize(), ProfileName)
      .meta(anyScalar)
      .describe("Unique among all profiles."),
    priority: Priority.optional().describe("Where profiles disagree, the higher wins. Default: 0."),
    target: z.union([All, TargetForm]).describe("The devices that get this profile."),
    rollout: RolloutForm.optional().describe("Gives each change to devices in stages. Default: all at once."),
    apps: z.array(AppForm).max(ProfileLimits.apps).nullish().describe("Apps to install, remove or report."),
    inventory: InventoryForm.optional().describe("Which apps devices report besides the managed ones."),
    collectors: CollectorsForm.nullish().describe("ETW collectors by name, with their providers."),
    dmClient: DmClientForm.optional().describe(
      "Settings of Windows' built-in MDM client. For MDM devices only.",
    ),
    settings: z
      .record(z.string(), z.union([SettingValue, SettingForm]))
      .nullish()
      .describe("CSP nodes by URI, with their values."),
    applicationControl: z
      .array(z.union([FilePath, WdacForm]))
      .max(MAX_WDAC_POLICIES)
      .nullish()
      .describe("App Control (WDAC) policies. For MDM devices only."),
    declared: z
      .array(z.union([FilePath, DeclaredForm]))
      .max(DeclaredLimits.documents)
      .nullish()
      .describe("Declared configuration documents. For MDM devices only."),
    import: z
      .union([Import, z.array(Import)])
      .nullish()
      .describe("SyncML profiles, ADMX templates and Intune exports, as they are."),
    dmApp: FamilyName.optional().describe(
      "The app that hosts the DM client. It is never removed or downgraded.",
    ),
  })
  .meta({ id: "profile" });

export function profileJsonSchema(): object {
  const file = z.union([ProfileForm, z.array(ProfileForm).min(1)]).meta({ title: "Muster profile" });
  return z.toJSONSchema(file, {
    target: "draft-7",
    // Editors compile patterns without the Unicode flag, or in another dialect.
    override: ({ jsonSchema }) => {
      if (jsonSchema.pattern?.includes("\\p{")) delete jsonSchema.pattern;
    },
  });
}

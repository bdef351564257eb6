import { z } from "zod";
import { Facts } from "./facts.ts";
import { JsonObject } from "./json.ts";
import { ManifestEntry, ProfileChange } from "./manifest.ts";
import { Enroller } from "./mdm.ts";
import { DeviceId } from "./names.ts";
import { Profile, ProfileLimits } from "./profile.ts";
import { Channel, DeviceState, ItemView } from "./states.ts";

export function pageOf<T extends z.ZodType>(item: T) {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}
export interface Page<T> {
  items: T[];
  next: string | null;
}

/** RFC 9457. `errors` lists each cause when there are several. */
export const Problem = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  errors: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
});
export type Problem = z.infer<typeof Problem>;

export const NewDevice = z.strictObject({ id: DeviceId, tags: JsonObject.optional() });
export type NewDevice = z.infer<typeof NewDevice>;

export const DeviceCredentials = z.object({ id: z.string(), connectionString: z.string() });
export type DeviceCredentials = z.infer<typeof DeviceCredentials>;

export const DeviceView = z.object({
  id: z.string(),
  channel: Channel,
  tags: JsonObject.describe("The twin's tags, without `muster`."),
  state: DeviceState,
  connected: z.boolean().describe("As last seen. An MDM device holds no connection."),
  facts: Facts.optional(),
  enrollment: z
    .object({
      id: z.string(),
      enrolledAt: z.string(),
      by: Enroller,
      hwDevId: z.string().optional(),
      certificateExpiresAt: z.string().optional(),
      endedAt: z.string().optional(),
    })
    .optional(),
  warnings: z.array(z.string()).optional().describe("Given for one device, and not in lists."),
  profiles: z.array(z.string()),
  items: z.array(ItemView),
  inventory: z
    .array(z.object({ pkgFamilyName: z.string(), version: z.string(), startUp: z.string().optional() }))
    .describe("The installed apps in the device's last complete report."),
});
export type DeviceView = z.infer<typeof DeviceView>;

export const StateCounts = z.record(DeviceState, z.int());
export type StateCounts = z.infer<typeof StateCounts>;

export const Summary = z.object({ devices: z.int(), states: StateCounts });
export type Summary = z.infer<typeof Summary>;

/** The counts are of the targeted devices, each judged by this profile's items alone. */
export const ProfileStatus = z.object({ ...ManifestEntry.shape, ...Summary.shape });
export type ProfileStatus = z.infer<typeof ProfileStatus>;

export const ProfileDetail = ProfileStatus.extend({ profile: Profile });
export type ProfileDetail = z.infer<typeof ProfileDetail>;

export const ApplyRequest = z.strictObject({
  profiles: z.array(Profile).max(ProfileLimits.profiles),
  prune: z.boolean().optional().describe("Also remove the profiles that are not listed."),
});
export type ApplyRequest = z.infer<typeof ApplyRequest>;

export const ApplyResult = z.object({ revision: z.int(), profiles: z.array(ProfileChange) });
export type ApplyResult = z.infer<typeof ApplyResult>;

export const Revision = z.object({
  revision: z.int(),
  planned: z
    .boolean()
    .describe("Every device that it concerns has been planned, so profile counts reflect it."),
});
export type Revision = z.infer<typeof Revision>;

export const Upload = z.object({
  url: z
    .string()
    .nullable()
    .describe(
      "Where to send the file with Put Blob, or Put Block and Put Block List. It may be relative to the API. " +
        "Null when the server has the file.",
    ),
});
export type Upload = z.infer<typeof Upload>;

export const ImportRequest = z.strictObject({
  cursor: z.string().max(16_384).optional().describe("The `next` of the page before."),
  withProfiles: z
    .boolean()
    .optional()
    .describe("Also adopt devices that a profile targets. They then get it."),
});
export type ImportRequest = z.infer<typeof ImportRequest>;

export const ImportPage = z.object({
  adopted: z.int(),
  known: z.int(),
  unusable: z.int().describe("Devices whose id Muster cannot take."),
  targeted: z
    .array(z.object({ id: z.string(), profiles: z.array(z.string()) }))
    .describe("Devices left out, because a profile in force would change their desired state."),
  next: z.string().nullable(),
});
export type ImportPage = z.infer<typeof ImportPage>;

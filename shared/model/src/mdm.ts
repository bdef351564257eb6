import { z } from "zod";
import { DeclaredState } from "./declared.ts";
import { Facts } from "./facts.ts";
import { JsonObject } from "./json.ts";
import { MdmAppsState } from "./mdm-apps.ts";
import { Outbox } from "./mdm-outbox.ts";
import { OmaDmState } from "./mdm-session.ts";
import { TracingState } from "./mdm-tracing.ts";
import { Instant } from "./names.ts";
import { SettingsState } from "./settings-state.ts";
import { WdacState } from "./wdac.ts";

export const PROVIDER_ID = "Muster";
export const LINKED_PROVIDER_ID = "MusterLinked";

export const MdmPath = {
  enrollment: "/EnrollmentServer/",
  discovery: "/EnrollmentServer/Discovery.svc",
  linkedDiscovery: "/EnrollmentServer/Linked/Discovery",
  management: "/ManagementServer/MDM.svc",
} as const;

export const DeviceCertificate = z.object({
  /** SHA-256 in hex, of the certificate and of its public key. */
  fingerprint: z.string(),
  publicKey: z.string(),
  /** The id of the authority that issued it. */
  authority: z.string(),
  notAfter: Instant,
});
export type DeviceCertificate = z.infer<typeof DeviceCertificate>;

export const Enroller = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("token"), tokenId: z.string() }),
  /** `subject` names the issuer too, and never changes for a user. */
  z.object({ kind: z.literal("user"), subject: z.string(), upn: z.string().optional() }),
]);
export type Enroller = z.infer<typeof Enroller>;

/** A device that enrolls again gets a new one, so nothing of the old one is accepted any more. */
export const Enrollment = z.object({
  id: z.string(),
  type: z.enum(["Full", "Device"]),
  enrolledAt: Instant,
  by: Enroller,
  hwDevId: z.string().optional(),
  /** From the Entra token with which the device enrolled. */
  entraDeviceId: z.string().optional(),
  /** Oldest first. After a renewal the old one stays until the device has used the new, in case the reply was lost. */
  certificates: z.array(DeviceCertificate),
  ended: z.object({ at: Instant, by: z.enum(["device", "operator"]) }).optional(),
});
export type Enrollment = z.infer<typeof Enrollment>;

export const MdmState = z.object({
  enrollment: Enrollment,
  facts: Facts,
  /** Tags from the enrollment that the hub does not have yet. Until it has, the twin may not exist. */
  unwrittenTags: JsonObject.optional(),
  /** An operator lets this id be enrolled again until then. */
  reenrollUntil: Instant.optional(),
  outbox: Outbox.optional(),
  omaDm: OmaDmState.optional(),
  settings: SettingsState.optional(),
  wdac: WdacState.optional(),
  apps: MdmAppsState.optional(),
  tracing: TracingState.optional(),
  /** The second enrollment, over which declared configuration goes. */
  linked: z.object({ enrollment: Enrollment, omaDm: OmaDmState.optional() }).optional(),
  declared: DeclaredState.optional(),
});
export type MdmState = z.infer<typeof MdmState>;

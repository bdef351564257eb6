import { z } from "zod";

/** An MDM device's apps. */
export const MdmAppsState = z.object({});
export type MdmAppsState = z.infer<typeof MdmAppsState>;

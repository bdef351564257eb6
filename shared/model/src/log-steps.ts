import { z } from "zod";

/** Where a twin device's log job has come to. */
export const TwinLogStep = z.object({});
export type TwinLogStep = z.infer<typeof TwinLogStep>;

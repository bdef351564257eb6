import { z } from "zod";

/** An MDM device's collectors and log jobs. */
export const TracingState = z.object({});
export type TracingState = z.infer<typeof TracingState>;

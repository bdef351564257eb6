import { z } from "zod";

/** The logs worker's memory of one twin device's collectors. */
export const CollectorsLedger = z.object({});
export type CollectorsLedger = z.infer<typeof CollectorsLedger>;

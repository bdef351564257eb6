import { z } from "zod";

/** A still copy of an embedded server's data. `folder` is a path on the server's machine. */
export const Snapshot = z.object({ id: z.string(), folder: z.string() });
export type Snapshot = z.infer<typeof Snapshot>;

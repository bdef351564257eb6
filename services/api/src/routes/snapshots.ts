import { Snapshot } from "@muster/model";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";

export const snapshotRoutes = [
  route({
    id: "takeSnapshot",
    method: "POST",
    path: "/v1/snapshots",
    summary: "Take a snapshot for a backup. It stays on the server's disk, in place of the last one",
    role: "admin",
    status: 201,
    response: Snapshot,
    errors: { 409: "The back end is Azure." },
    async handle({ snapshots }) {
      if (!snapshots)
        throw new ApiError(
          409,
          "only the embedded back end is backed up this way; on Azure, each service keeps its own backups",
        );
      return snapshots.take();
    },
  }),

  route({
    id: "releaseSnapshot",
    method: "DELETE",
    path: "/v1/snapshots/{id}",
    summary: "Remove a snapshot",
    role: "admin",
    errors: { 404: "There is no such snapshot." },
    async handle({ snapshots }, { param }) {
      if (!(await snapshots?.release(param("id")))) throw new ApiError(404, "there is no such snapshot");
    },
  }),
];

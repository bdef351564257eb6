import { countStates, dryRuns, type ManifestEdit, readManifest, revisions, Term } from "@muster/fleet";
import {
  ApplyRequest,
  ApplyResult,
  type ManifestEntry,
  Plan,
  ProfileDetail,
  ProfileStatus,
  pageOf,
  Revision,
} from "@muster/model";
import type { Store } from "@muster/ports";
import { apply, startDryRun } from "../apply.ts";
import { MAX_PROFILES_BYTES } from "../body.ts";
import { PageQuery, pageFrom, positionOf } from "../paging.ts";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";

const REFUSED = {
  409: "A profile's present rollout rules the change out. Nothing was changed.",
  422: "A profile fails a check. Nothing was changed.",
};
const NO_SUCH_PROFILE = { 404: "There is no such profile." };

const editOf = ({ profiles, prune }: ApplyRequest): ManifestEdit => ({
  profiles,
  removes: () => prune === true,
});

async function statusOf(store: Store, entry: ManifestEntry): Promise<ProfileStatus> {
  return { ...entry, ...(await countStates(store, (state) => Term.profileState(entry.name, state))) };
}

async function entryNamed(store: Store, name: string): Promise<ManifestEntry> {
  const entry = (await readManifest(store)).manifest.profiles.find((profile) => profile.name === name);
  if (entry) return entry;
  throw new ApiError(404, `there is no profile ${JSON.stringify(name.slice(0, 100))}`);
}

export const profileRoutes = [
  route({
    id: "apply",
    method: "POST",
    path: "/v1/apply",
    summary: "Put profiles in force, all or nothing",
    role: "operator",
    body: ApplyRequest,
    maxBodyBytes: MAX_PROFILES_BYTES,
    response: ApplyResult,
    errors: REFUSED,
    handle: (context, { body, caller }) => apply(context, editOf(body), caller.name),
  }),

  route({
    id: "getRevision",
    method: "GET",
    path: "/v1/revisions/{revision}",
    summary:
      "Ask whether an apply has reached every device's record, or those of its first stage; `latest` is the newest",
    role: "viewer",
    response: Revision,
    errors: { 404: "No apply has had this revision." },
    async handle({ store }, { param }) {
      const { manifest } = await readManifest(store);
      const named = param("revision") === "latest" ? String(manifest.revision) : param("revision");
      const revision = /^\d{1,15}$/.test(named) ? Number(named) : Infinity;
      if (revision > manifest.revision)
        throw new ApiError(404, `the latest revision is ${manifest.revision}`);

      const opening = manifest.rollouts?.some(
        ({ state, startedIn, stages }) =>
          state === "running" &&
          startedIn === revision &&
          stages.length <= 1 &&
          stages[0]?.filledAt === undefined,
      );
      return {
        revision,
        planned: !opening && manifest.unfinished.every((entry) => entry.revision > revision),
      };
    },
  }),

  route({
    id: "startPlan",
    method: "POST",
    path: "/v1/plans",
    summary: "Work out what an apply would do; no file need be uploaded",
    role: "operator",
    body: ApplyRequest,
    maxBodyBytes: MAX_PROFILES_BYTES,
    status: 202,
    response: Plan,
    errors: REFUSED,
    async handle(context, { body, reply }) {
      const plan = await startDryRun(context, editOf(body));
      reply.set("Location", `/v1/plans/${plan.id}`);
      return plan;
    },
  }),

  route({
    id: "getPlan",
    method: "GET",
    path: "/v1/plans/{id}",
    summary: "Show a plan, which is whole once its state is completed",
    role: "viewer",
    response: Plan,
    errors: { 404: "There is no such plan. Plans are kept for a day." },
    async handle({ store }, { param }) {
      const stored = /^[0-9a-f]{24}$/.test(param("id")) ? await store.get(dryRuns, param("id")) : undefined;
      if (!stored) throw new ApiError(404, "there is no such plan");
      return stored.value.plan;
    },
  }),

  route({
    id: "listProfiles",
    method: "GET",
    path: "/v1/profiles",
    summary: "List the profiles in force, with their devices' states",
    role: "viewer",
    query: PageQuery,
    response: pageOf(ProfileStatus),
    async handle({ store }, { query }) {
      const after = positionOf(query) ?? "";
      const entries = (await readManifest(store)).manifest.profiles.filter(({ name }) => name > after);
      const { items, next } = pageFrom(entries, query.limit, ({ name }) => name);
      return { items: await Promise.all(items.map((entry) => statusOf(store, entry))), next };
    },
  }),

  route({
    id: "getProfile",
    method: "GET",
    path: "/v1/profiles/{name}",
    summary: "Show a profile",
    role: "viewer",
    response: ProfileDetail,
    errors: NO_SUCH_PROFILE,
    async handle({ store }, { param }) {
      const entry = await entryNamed(store, param("name"));
      const stored = await store.get(revisions, entry.hash);
      if (!stored) throw new Error(`profile revision ${entry.hash} is not in the store`);
      return { ...(await statusOf(store, entry)), profile: stored.value };
    },
  }),

  route({
    id: "deleteProfile",
    method: "DELETE",
    path: "/v1/profiles/{name}",
    summary: "Remove a profile; its apps stay installed",
    role: "operator",
    response: ApplyResult,
    errors: NO_SUCH_PROFILE,
    async handle(context, { param, caller }) {
      const entry = await entryNamed(context.store, param("name"));
      return apply(context, { profiles: [], removes: (name) => name === entry.name }, caller.name);
    },
  }),
];

import { findHistory, listHistory, readManifest, revisions } from "@muster/fleet";
import {
  HistoryDetail,
  HistoryEntry,
  type Manifest,
  type Profile,
  pageOf,
  RevisionDiff,
} from "@muster/model";
import type { Store } from "@muster/ports";
import { z } from "zod";
import { PageQuery, pageFrom, positionOf } from "../paging.ts";
import { ApiError, refusal } from "../problems.ts";
import { diffProfiles } from "../revision-diff.ts";
import { route } from "../route.ts";

const NO_SUCH_REVISION = { 404: "There is no such profile or revision." };
const DIGITS = /^\d{1,9}$/;

const RevisionNumber = z.string().regex(DIGITS, "expected a revision's number").optional();

async function newestOf(store: Store, manifest: Manifest, name: string): Promise<HistoryEntry> {
  const [newest] = await listHistory(store, manifest, name, { limit: 1 });
  if (newest) return newest;
  throw new ApiError(404, `there is no profile ${JSON.stringify(name.slice(0, 100))}, nor has there been`);
}

async function entryOf(store: Store, manifest: Manifest, name: string, text: string): Promise<HistoryEntry> {
  const entry = DIGITS.test(text) ? await findHistory(store, manifest, name, Number(text)) : undefined;
  if (entry) return entry;

  const { revision } = await newestOf(store, manifest, name);
  throw new ApiError(404, `${name} has no revision ${text.slice(0, 20)}; its newest is ${revision}`);
}

async function contentOf(store: Store, entry: HistoryEntry | undefined): Promise<Profile | undefined> {
  if (entry?.hash === undefined) return undefined;
  const stored = await store.get(revisions, entry.hash);
  if (!stored) throw new Error(`profile revision ${entry.hash} is not in the store`);
  return stored.value;
}

export const historyRoutes = [
  route({
    id: "listHistory",
    method: "GET",
    path: "/v1/profiles/{name}/history",
    summary: "List a profile's revisions, newest first; a removed profile's too",
    role: "viewer",
    query: PageQuery,
    response: pageOf(HistoryEntry),
    errors: { 404: "There has been no such profile." },
    async handle({ store }, { param, query }) {
      const position = positionOf(query);
      if (position !== undefined && !DIGITS.test(position))
        throw refusal(400, [{ path: "cursor", message: "this is not the `next` of a page" }]);

      const { manifest } = await readManifest(store);
      const { profile } = await newestOf(store, manifest, param("name"));
      const before = position === undefined ? undefined : Number(position);
      const found = await listHistory(store, manifest, profile, { before, limit: query.limit + 1 });
      return pageFrom(found, query.limit, ({ revision }) => String(revision));
    },
  }),

  route({
    id: "getHistoryEntry",
    method: "GET",
    path: "/v1/profiles/{name}/history/{revision}",
    summary: "Show a revision of a profile, with its content",
    role: "viewer",
    response: HistoryDetail,
    errors: NO_SUCH_REVISION,
    async handle({ store }, { param }) {
      const { manifest } = await readManifest(store);
      const entry = await entryOf(store, manifest, param("name"), param("revision"));
      return { ...entry, content: await contentOf(store, entry) };
    },
  }),

  route({
    id: "diffRevisions",
    method: "GET",
    path: "/v1/profiles/{name}/diff",
    summary: "Compare two revisions of a profile",
    role: "viewer",
    query: z.object({
      from: RevisionNumber.describe("0 stands for no profile. Default: the revision kept before `to`."),
      to: RevisionNumber.describe("0 stands for no profile. Default: the newest."),
    }),
    response: RevisionDiff,
    errors: NO_SUCH_REVISION,
    async handle({ store }, { param, query }) {
      const { manifest } = await readManifest(store);
      const newest = await newestOf(store, manifest, param("name"));
      const { profile } = newest;
      const numbered = (text: string) =>
        Number(text) === 0 ? undefined : entryOf(store, manifest, profile, text);

      const to = query.to === undefined ? newest : await numbered(query.to);
      const from =
        query.from === undefined
          ? (await listHistory(store, manifest, profile, { before: to?.revision ?? 0, limit: 1 }))[0]
          : await numbered(query.from);

      const lines = diffProfiles(await contentOf(store, from), await contentOf(store, to));
      return { profile, from: from?.revision ?? 0, to: to?.revision ?? 0, lines };
    },
  }),
];

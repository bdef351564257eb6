import { Readable } from "node:stream";
import { findDevices, jobs, listFailures, readManifest, readTrend, revisions, Term } from "@muster/fleet";
import { DeviceFilter, Explanation, FailureGroup, pageOf, Trend, TrendRange } from "@muster/model";
import { z } from "zod";
import { warningsOf } from "../device-view.ts";
import { devicesCsv } from "../devices-csv.ts";
import { explain } from "../explain/explain.ts";
import { hashesToExplain } from "../explain/profiles.ts";
import { PageQuery, pageFrom, positionOf } from "../paging.ts";
import { route } from "../route.ts";
import { liveDevice, NO_SUCH_DEVICE } from "./devices.ts";

const CSV_PAGE = 250;
const RECENT_JOBS = 50;

/** Sorts as the list does: most devices first, then by id. */
const placeOf = ({ devices, id }: FailureGroup): string => `${Number.MAX_SAFE_INTEGER - devices} ${id}`;

export const insightRoutes = [
  route({
    id: "getSummaryHistory",
    method: "GET",
    path: "/v1/summary/history",
    summary: "Count the devices in each state, over time",
    role: "viewer",
    query: z.object({ range: TrendRange.default("24h") }),
    response: Trend,
    handle: (context, { query }) => readTrend(context, query.range),
  }),

  route({
    id: "listFailures",
    method: "GET",
    path: "/v1/failures",
    summary: "List the causes of failures and conflicts, most devices first",
    role: "viewer",
    query: PageQuery,
    response: pageOf(FailureGroup),
    async handle({ store }, { query }) {
      const after = positionOf(query) ?? "";
      const groups = (await listFailures(store)).filter((group) => placeOf(group) > after);
      return pageFrom(groups, query.limit, placeOf);
    },
  }),

  route({
    id: "exportDevices",
    method: "GET",
    path: "/v1/devices.csv",
    summary: "Export devices as CSV that is safe to open in a spreadsheet",
    role: "viewer",
    query: DeviceFilter,
    produces: "text/csv; charset=utf-8",
    async handle({ store }, { query, reply }) {
      const pageAfter = (after?: string) => findDevices(store, query, { after, limit: CSV_PAGE });
      // Read before the answer begins, while a failure can still be its status.
      const first = await pageAfter();

      reply.set("Content-Disposition", 'attachment; filename="devices.csv"');
      return { body: Readable.from(devicesCsv(first, pageAfter), { highWaterMark: 1 }) };
    },
  }),

  route({
    id: "explainDevice",
    method: "GET",
    path: "/v1/devices/{id}/explanation",
    summary: "Say why a device is in its state, and what can be done",
    role: "viewer",
    response: Explanation,
    errors: NO_SUCH_DEVICE,
    async handle({ store, now }, { param }) {
      const { id, value: record } = await liveDevice(store, param("id"));
      const terms = [Term.device(id), Term.state("failed")];
      const [{ manifest }, failed, warnings = []] = await Promise.all([
        readManifest(store),
        store.query(jobs, { terms, descending: true, limit: RECENT_JOBS }),
        warningsOf(store, record, now()),
      ]);
      const read = await Promise.all(
        hashesToExplain(record, manifest).map((hash) => store.get(revisions, hash)),
      );

      return explain({
        record,
        manifest,
        revisions: read.flatMap((stored) => (stored ? { hash: stored.id, profile: stored.value } : [])),
        failedJobs: failed.map(({ value }) => value.job),
        warnings,
        now: now(),
      });
    },
  }),
];

import { deleteLog, findLog, hasLogContent, logFiles, readLog, Term } from "@muster/fleet";
import { DeviceId, LogFile, pageOf, savedNameOf } from "@muster/model";
import type { Store } from "@muster/ports";
import { DOWNLOAD, download } from "../content.ts";
import { PageQuery, queryPage } from "../paging.ts";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";

const NO_SUCH_LOG = { 404: "There is no such trace, or its retention has ended." };

async function keptLog(store: Store, id: string): Promise<LogFile> {
  const log = await findLog(store, id);
  if (log) return log;
  throw new ApiError(404, `there is no trace ${JSON.stringify(id.slice(0, 64))}`);
}

export const logRoutes = [
  route({
    id: "listLogs",
    method: "GET",
    path: "/v1/logs",
    summary: "List the traces that Muster keeps, newest job first",
    role: "viewer",
    query: PageQuery.extend({ device: DeviceId.optional() }),
    response: pageOf(LogFile),
    handle({ store }, { query }) {
      const terms = query.device ? [Term.device(query.device)] : [];
      return queryPage(store, logFiles, { ...query, terms, descending: true }, (log) => log);
    },
  }),

  route({
    id: "getLog",
    method: "GET",
    path: "/v1/logs/{id}",
    summary: "Show a trace's size and hash; its id is that of the job that fetched it",
    role: "viewer",
    response: LogFile,
    errors: NO_SUCH_LOG,
    handle: ({ store }, { param }) => keptLog(store, param("id")),
  }),

  route({
    ...DOWNLOAD,
    id: "getLogContent",
    method: "GET",
    path: "/v1/logs/{id}/content",
    summary: "Download a trace; its ETag is its SHA-256",
    // A trace can hold names, addresses and secrets.
    role: "operator",
    audited: true,
    errors: { ...NO_SUCH_LOG, ...DOWNLOAD.errors },
    async handle(context, { param, headers, reply }) {
      const log = await keptLog(context.store, param("id"));
      if (!(await hasLogContent(context, log.id)))
        throw new ApiError(404, `the file of trace ${log.id} is no longer in storage`);

      const file = { fileName: savedNameOf(log), size: log.size, etag: log.sha256 };
      return download({ ...file, read: (range) => readLog(context, log.id, range) }, headers, reply);
    },
  }),

  route({
    id: "deleteLog",
    method: "DELETE",
    path: "/v1/logs/{id}",
    summary: "Delete a trace that Muster keeps",
    role: "operator",
    errors: NO_SUCH_LOG,
    async handle(context, { param }) {
      const { id } = await keptLog(context.store, param("id"));
      await deleteLog(context, id);
    },
  }),
];

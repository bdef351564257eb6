import { randomUUID } from "node:crypto";
import { countStates, findDevices, Term } from "@muster/fleet";
import {
  type Answer,
  type DeviceView,
  FleetQuery,
  isJsonObject,
  MAX_QUERY_BYTES,
  MAX_REPLY_BYTES,
  type Page,
  type QueryError,
  QueryId,
} from "@muster/model";
import { type Ports, type QueryHandler, ThrottledError } from "@muster/ports";
import { viewOf, warningsOf } from "./device-view.ts";
import { cursorAt, positionOf } from "./paging.ts";
import { ApiError, parseOrRefuse } from "./problems.ts";
import { liveDevice } from "./routes/devices.ts";
import { findJob } from "./routes/jobs.ts";

type QueryPorts = Pick<Ports, "store" | "log" | "now">;

const QUERY_TYPES: string[] = FleetQuery.options.map(({ shape }) => shape.type.value);
/** Room for what a page has besides its items. */
const PAGE_OVERHEAD_BYTES = 1024;

const bytesOf = (value: unknown) => Buffer.byteLength(JSON.stringify(value) ?? "");
const error = (code: QueryError["code"], detail: string): Answer => ({
  type: "muster.reply.error.v1",
  data: { code, detail },
});

/** Answers as the routes of the same name do, whichever way the message came. */
export function queryHandler(ports: QueryPorts): QueryHandler {
  return async (body) => ({
    specversion: "1.0",
    id: randomUUID(),
    source: "/muster",
    time: new Date(ports.now()).toISOString(),
    datacontenttype: "application/json",
    correlationid: isJsonObject(body) ? QueryId.safeParse(body.id).data : undefined,
    ...(await answerOrRefuse(ports, body).catch((cause) => failure(ports, cause))),
  });
}

async function answerOrRefuse(ports: QueryPorts, body: unknown): Promise<Answer> {
  if (!isJsonObject(body)) return error("invalid", "a query is a JSON object with id, type and data");
  if (!fitsQuery(body)) return error("tooLarge", `a query is at most ${MAX_QUERY_BYTES} bytes`);
  if (typeof body.type === "string" && !QUERY_TYPES.includes(body.type))
    return error("unknownType", `type: the queries are ${QUERY_TYPES.join(", ")}`);

  const found = await answer(ports, parseOrRefuse(FleetQuery, body, "body"));
  if (bytesOf(found) <= MAX_REPLY_BYTES) return found;
  return error("tooLarge", `the reply is larger than ${MAX_REPLY_BYTES} bytes; ask the same of the REST API`);
}

function fitsQuery(body: unknown): boolean {
  try {
    return bytesOf(body) <= MAX_QUERY_BYTES;
  } catch {
    // It is nested too deeply to be measured.
    return false;
  }
}

function failure({ log }: QueryPorts, err: unknown): Answer {
  if (err instanceof ApiError) return error(err.status === 404 ? "notFound" : "invalid", err.message);
  if (err instanceof ThrottledError) return error("unavailable", "the store is busy; ask again shortly");

  log.error({ err }, "a query failed");
  return error("unavailable", "the query failed on the server; its log has the cause");
}

async function answer({ store, now }: QueryPorts, query: FleetQuery): Promise<Answer> {
  switch (query.type) {
    case "muster.query.device.v1": {
      const { value: record } = await liveDevice(store, query.data.id);
      const warnings = await warningsOf(store, record, now());
      return { type: "muster.reply.device.v1", data: { ...viewOf(record), warnings } };
    }
    case "muster.query.devices.v1": {
      const { limit = 100, cursor, ...filter } = query.data ?? {};
      const { records, after } = await findDevices(store, filter, {
        after: positionOf({ limit, cursor }),
        limit,
      });
      return { type: "muster.reply.devices.v1", data: cutToFit(records.map(viewOf), after) };
    }
    case "muster.query.summary.v1":
      return { type: "muster.reply.summary.v1", data: await countStates(store, Term.state) };
    case "muster.query.job.v1":
      return { type: "muster.reply.job.v1", data: await findJob(store, query.data.id) };
  }
}

/** A device that would not fit even alone is listed without its details, so that it cannot end the paging. */
function cutToFit(devices: DeviceView[], after: string | undefined): Page<DeviceView> {
  const room = MAX_REPLY_BYTES - PAGE_OVERHEAD_BYTES;
  const warnings = ["its items and inventory are too large for a reply; ask the REST API for them"];
  const items: DeviceView[] = [];
  let used = 0;

  for (const whole of devices) {
    const device = bytesOf(whole) < room ? whole : { ...whole, items: [], inventory: [], warnings };
    used += bytesOf(device) + 1;
    if (used > room && items.length > 0) return { items, next: cursorAt(items.at(-1)?.id) };
    items.push(device);
  }
  return { items, next: cursorAt(after) };
}

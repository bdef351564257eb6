import { join } from "node:path";
import { adminToken, api } from "@muster/api";
import { createClient } from "@muster/client";
import { openDatabase } from "@muster/embedded";
import {
  appendEvents,
  consumeEvents,
  EVENT_RETENTION_MS,
  eventSegments,
  LOG_START,
  readEvents,
} from "@muster/fleet";
import { noTracer, silentLog } from "@muster/ports";
import { CloudEvent } from "cloudevents";
import { EventSource } from "eventsource";
import { describe, expect, onTestFinished, test } from "vitest";
import { listenHttp } from "../../services/cli/src/host/listen.ts";
import { expireEvents } from "../../services/sweep/src/old-events.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { eventually } from "./fleet.ts";

const CREATED = "muster.device.created.v1";
const DELETED = "muster.device.deleted.v1";

const notice = (id, deviceId = "d", type = CREATED) => ({
  id: String(id),
  at: 0,
  fact: { type, data: { deviceId, channel: "twin" } },
});
const numbers = (count, from = 0) => Array.from({ length: count }, (_, index) => String(from + index));

/** The store and the API, with no services. */
async function startLog() {
  const database = await openDatabase({ dataDir: join(temporaryFolder(), "data") });
  const { store, queues, hub } = database;
  const state = { skew: 0, revoked: false };
  const ports = { store, queues, hub, log: silentLog, tracer: noTracer, now: () => Date.now() + state.skew };

  const authenticate = async (token) => (state.revoked ? undefined : adminToken("token")(token));
  const handle = api(ports, { authenticate });
  let http = await listenHttp(handle, "127.0.0.1", 0);
  const url = `http://127.0.0.1:${http.port}`;
  const client = createClient({ url, token: "token", retryDelayMs: 5 });

  const stop = new AbortController();
  onTestFinished(async () => {
    stop.abort();
    await http.close();
    await database.close();
  });

  return {
    ports,
    store,
    state,
    client,
    url,
    append: (...notices) => appendEvents(ports, notices),
    /** The same database as another process has it. */
    rival: (overrides = {}) => ({
      ...ports,
      store: new Proxy(store, { get: (_, name) => overrides[name] ?? store[name].bind(store) }),
    }),
    get: (path, headers = {}) =>
      fetch(`${url}/v1/${path}`, {
        headers: { authorization: "Bearer token", ...headers },
        signal: stop.signal,
      }),
    async streamed(options = {}) {
      const all = [];
      for await (const each of client.events({ from: "start", follow: false, ...options })) all.push(each);
      return all;
    },
    /** Events, and at last any error, arrive in the list. */
    follow(options) {
      const heard = [];
      void (async () => {
        for await (const { event } of client.events({ ...options, signal: stop.signal }))
          heard.push(event.id);
      })().catch((error) => heard.push(error.problem?.status ?? error));
      return heard;
    },
    async restart(meanwhile) {
      await http.close();
      await meanwhile();
      http = await listenHttp(handle, "127.0.0.1", http.port);
    },
  };
}

const idsOf = (streamed) => streamed.map(({ event }) => event.id);

describe("the log", () => {
  test("callers at the same time share segments, and rival processes lose nothing", async () => {
    const log = await startLog();
    const writers = [log.ports, log.rival(), log.rival()];
    await Promise.all(numbers(900).map((id) => appendEvents(writers[id % 3], [notice(id)])));

    expect(idsOf(await log.streamed()).sort()).toEqual(numbers(900).sort());
    const segments = await log.store.query(eventSegments, { terms: [], limit: 100 });
    expect(segments.map(({ id }) => Number(id))).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("a reader waits for a segment that a query has passed over", async () => {
    const log = await startLog();
    for (const id of numbers(3)) await log.append(notice(id));
    const without = (segment) =>
      log.rival({
        query: async (...args) => (await log.store.query(...args)).filter(({ id }) => Number(id) !== segment),
      }).store;

    for (const segment of [1, 2]) {
      const batch = await readEvents(without(segment), LOG_START);
      expect([idsOf(batch.events), batch.cursor, batch.missed]).toEqual([["0"], "2.0", false]);
    }
  });

  test("a consumer gets a batch again until it has taken it", async () => {
    const log = await startLog();
    await log.append(notice(0), notice(1));
    const taken = [];
    const take = async ({ events }) => void taken.push(...idsOf(events));

    await expect(consumeEvents(log.store, "a", () => Promise.reject(new Error("down")))).rejects.toThrow(
      "down",
    );
    expect(await consumeEvents(log.store, "a", take)).toBe(true);
    expect(await consumeEvents(log.store, "a", take)).toBe(false);
    await log.append(notice(2));
    await consumeEvents(log.store, "a", take);
    expect(taken).toEqual(numbers(3));
  });

  test("old events expire, a cursor from before is told so, and the numbering goes on", async () => {
    const log = await startLog();
    await log.append(notice(0));
    await consumeEvents(log.store, "a", async () => {});
    for (const id of numbers(29, 1)) await appendEvents(log.rival(), [notice(id)]);
    expect(await expireEvents(log.ports)).toEqual({ removed: 0, more: false });

    log.state.skew = EVENT_RETENTION_MS;
    expect(await expireEvents(log.ports)).toEqual({ removed: 29, more: false });
    // This writer last knew 2 as the free number, and 2 is free again.
    await log.append(notice(30));

    expect(await log.streamed()).toMatchObject([{ cursor: "31.0" }, { event: { id: "30" }, cursor: "32.0" }]);
    await expect(log.streamed({ from: "29.0" })).rejects.toMatchObject({ problem: { status: 410 } });
    expect(idsOf(await log.streamed({ from: "30.0" }))).toEqual(["29", "30"]);

    const batches = [];
    for (const name of ["a", "new"])
      await consumeEvents(log.store, name, async ({ missed }) => void batches.push(missed));
    expect(batches).toEqual([true, false]);
  });
});

describe("the stream", () => {
  test("continues after any event's cursor, and filters", async () => {
    const log = await startLog();
    await log.append(notice(0), notice(1, "e"), notice(2, "d", DELETED));
    await log.append(notice(3, "e", DELETED));

    for (const [index, { cursor }] of (await log.streamed()).entries())
      expect(idsOf(await log.streamed({ from: cursor }))).toEqual(numbers(4).slice(index + 1));
    expect(idsOf(await log.streamed({ subject: "devices/e" }))).toEqual(["1", "3"]);
    expect(idsOf(await log.streamed({ type: [DELETED], subject: "devices/d" }))).toEqual(["2"]);
    expect(await log.streamed({ from: undefined })).toEqual([]);
  });

  test("a standard EventSource gets valid CloudEvents from now on, and misses none over a restart", async () => {
    const log = await startLog();
    await log.append(notice("earlier"));

    let begun = false;
    const source = new EventSource(`${log.url}/v1/events`, {
      async fetch(url, init) {
        const response = await fetch(url, {
          ...init,
          headers: { ...init.headers, authorization: "Bearer token" },
        });
        begun = true;
        return response;
      },
    });
    onTestFinished(() => source.close());
    const heard = [];
    source.onmessage = ({ data }) => heard.push(JSON.parse(data));
    await eventually(() => expect(begun).toBe(true));

    await log.append(notice(0, "line\n\ndata: break"));
    await eventually(() => expect(heard).toHaveLength(1));
    await log.restart(() => log.append(notice(1), notice(2)));
    await eventually(() => expect(heard.map(({ id }) => id)).toEqual(numbers(3)));
    expect(heard.map((event) => new CloudEvent(event).validate())).toEqual([true, true, true]);
    expect(heard[0].subject).toBe("devices/line\n\ndata: break");
  });

  test("says at once where it begins, and ends in good order when the server stops", async () => {
    const log = await startLog();
    await log.append(notice(0));
    const response = await log.get("events");
    await log.restart(async () => {});
    expect(await response.text()).toBe("retry: 1000\nid: 2.0\n\n");
  });

  test("the client resumes over a restart, and stops when its token is revoked", async () => {
    const log = await startLog();
    await log.append(notice(0));
    const heard = log.follow({ from: "start" });
    await eventually(() => expect(heard).toEqual(["0"]));
    await log.restart(() => log.append(notice(1)));
    await eventually(() => expect(heard).toEqual(["0", "1"]));

    Object.assign(log.state, { revoked: true, skew: 5000 });
    await log.append(notice(2));
    await eventually(() => expect(heard).toEqual(["0", "1", 401]));
  });

  test.each([
    ["events", { "last-event-id": "x" }, 400, "Last-Event-ID: this is not"],
    ["events?from=0.0", {}, 400, "from: this is not"],
    ["events?from=start", { "last-event-id": "9.0" }, 410, "past the end"],
    ["events?type=job", {}, 400, "muster.job.failed.v1"],
    ["timeline?subject=kiosk-1", {}, 400, "devices/<id>"],
    ["timeline?cursor=x", {}, 400, "cursor: this is not"],
  ])("%s with %o is refused", async (path, headers, status, detail) => {
    const response = await (await startLog()).get(path, headers);
    expect(await response.json()).toMatchObject({ status, detail: expect.stringContaining(detail) });
  });
});

describe("the timeline", () => {
  async function pagesOf(client, query) {
    const pages = [];
    for (let cursor; cursor !== null; ) {
      const page = await client.timeline({ ...query, cursor });
      pages.push(page.items.map(({ id }) => id));
      cursor = page.next;
    }
    return pages;
  }

  test("pages a subject's events, newest first, and shows a repeated one once", async () => {
    const log = await startLog();
    await log.append(notice(0), notice("other", "e"), notice(1), notice(2, "d", DELETED));
    await log.append(notice(3), notice(4));
    await log.append(notice(3), notice(4));

    expect(await pagesOf(log.client, { subject: "devices/d", limit: 3 })).toEqual([
      ["4", "3", "2"],
      ["1", "0"],
    ]);
    expect(await pagesOf(log.client, { subject: "devices/d", type: [DELETED] })).toEqual([["2"]]);
    expect(await pagesOf(log.client, { subject: "devices/none" })).toEqual([[]]);
  });

  test("one request reads a bounded part of the log, and the next goes on", async () => {
    const log = await startLog();
    await log.append(notice("wanted", "d", DELETED));
    const notices = [notice(0)];
    await Promise.all(
      numbers(300, 2).map((id) =>
        log.store.put(eventSegments, id.padStart(12, "0"), { at: 0, notices }, undefined),
      ),
    );
    expect(await pagesOf(log.client, { type: [DELETED, "muster.job.failed.v1"] })).toEqual([[], ["wanted"]]);
  });
});

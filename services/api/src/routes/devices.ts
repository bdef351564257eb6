import {
  adopt,
  askToAdopt,
  countStates,
  devices,
  findDevices,
  findTwin,
  forget,
  isLive,
  isSameDevice,
  type StoredDevice,
  Term,
  twinReplaced,
  updateDevice,
  upsertDevice,
} from "@muster/fleet";
import {
  DeviceCredentials,
  DeviceFilter,
  DeviceId,
  DeviceView,
  MdmPath,
  NewDevice,
  pageOf,
  Summary,
} from "@muster/model";
import { isHubError, type Store } from "@muster/ports";
import { z } from "zod";
import { viewOf, warningsOf } from "../device-view.ts";
import { cursorAt, PageQuery, positionOf } from "../paging.ts";
import { ApiError } from "../problems.ts";
import { type Context, route } from "../route.ts";

export const NO_SUCH_DEVICE = { 404: "There is no such device." };

export async function liveDevice(store: Store, id: string): Promise<StoredDevice> {
  const stored = DeviceId.safeParse(id).success ? await store.get(devices, id) : undefined;
  if (stored && isLive(stored.value)) return stored;
  throw new ApiError(404, `there is no device ${JSON.stringify(id.slice(0, 128))}`);
}

/** Has ingest adopt the hub's twin of this id. */
async function lookUp(context: Context, id: string): Promise<void> {
  const stored = await context.store.get(devices, id);
  if (!stored) return context.queues.send("refresh", { key: id });
  await updateDevice(context, stored, (record) => (isLive(record) ? undefined : askToAdopt(record)));
}

export const deviceRoutes = [
  route({
    id: "createDevice",
    method: "POST",
    path: "/v1/devices",
    summary: "Register a twin device",
    role: "admin",
    body: NewDevice,
    status: 201,
    response: DeviceCredentials,
    errors: { 409: "A device has this id already." },
    async handle(context, { body: { id, tags }, reply }) {
      // An MDM device may not have its twin yet, so the hub alone would not refuse its id.
      const before = (await context.store.get(devices, id))?.value;
      if (isLive(before) && before.channel === "mdm")
        throw new ApiError(409, `the MDM device ${id} has this id`);

      const { twin, connectionString } = await context.hub.createDevice(id, tags).catch(async (error) => {
        // A try that broke off may have left a twin with no record, which no route could show or delete.
        if (isHubError(error, "deviceExists") && !isLive(before)) await lookUp(context, id);
        throw error;
      });

      await upsertDevice(context, id, await context.store.get(devices, id), (record) => {
        if (!isLive(record)) return adopt(twin, record, context.now());
        // A record from before is of a twin that has just been deleted. Any other is ingest's, which was quicker.
        return isLive(before) && isSameDevice(record, before) ? twinReplaced(record) : undefined;
      });
      reply.set("Location", `/v1/devices/${encodeURIComponent(id)}`);
      return { id, connectionString };
    },
  }),

  route({
    id: "listDevices",
    method: "GET",
    path: "/v1/devices",
    summary: "List devices, by id",
    role: "viewer",
    query: PageQuery.extend(DeviceFilter.shape),
    response: pageOf(DeviceView),
    async handle({ store }, { query }) {
      const { records, after } = await findDevices(store, query, {
        after: positionOf(query),
        limit: query.limit,
      });
      return { items: records.map(viewOf), next: cursorAt(after) };
    },
  }),

  route({
    id: "getDevice",
    method: "GET",
    path: "/v1/devices/{id}",
    summary: "Show a device and the state of each of its items",
    role: "viewer",
    response: DeviceView,
    errors: NO_SUCH_DEVICE,
    async handle({ store, now }, { param }) {
      const { value: record } = await liveDevice(store, param("id"));
      return { ...viewOf(record), warnings: await warningsOf(store, record, now()) };
    },
  }),

  route({
    id: "deleteDevice",
    method: "DELETE",
    path: "/v1/devices/{id}",
    summary: "Forget a device; its credentials stop working",
    role: "admin",
    errors: NO_SUCH_DEVICE,
    async handle(context, { param }) {
      const stored = await liveDevice(context.store, param("id"));
      await context.hub.deleteDevice(stored.id).catch((error) => {
        if (!isHubError(error, "deviceNotFound")) throw error;
      });
      await updateDevice(context, stored, async (record) => {
        if (!isSameDevice(record, stored.value)) return undefined;

        // The id may have been registered again meanwhile, and only the record knows what Muster wrote there.
        const changed = record.channel === "twin" && record.revision !== stored.value.revision;
        if (!changed || !(await findTwin(context.hub, record.id))) return forget(record, context.now());
        return twinReplaced(record);
      });
    },
  }),

  route({
    id: "getDeviceCredentials",
    method: "GET",
    path: "/v1/devices/{id}/credentials",
    summary: "Show a device's connection string",
    role: "admin",
    audited: true,
    response: DeviceCredentials,
    errors: { ...NO_SUCH_DEVICE, 409: "It is an MDM device." },
    async handle({ store, hub }, { param }) {
      const { id, value } = await liveDevice(store, param("id"));
      if (value.channel === "mdm")
        throw new ApiError(409, `${id} is an MDM device, which has no connection string`);
      return { id, connectionString: await hub.connectionString(id) };
    },
  }),

  route({
    id: "getCa",
    method: "GET",
    path: "/v1/ca",
    summary: "Get the certificate that devices must trust, and where they enroll",
    role: "viewer",
    response: z.object({
      pem: z.string().nullable().describe("Null when a public authority signed the hub's."),
      discoveryUrl: z.string().nullable().describe("Null when the API was not told the MDM address."),
    }),
    async handle({ ca, mdmUrl }) {
      const origin = mdmUrl?.();
      return { pem: ca ?? null, discoveryUrl: origin ? new URL(MdmPath.discovery, origin).href : null };
    },
  }),

  route({
    id: "getSummary",
    method: "GET",
    path: "/v1/summary",
    summary: "Count the devices in each state",
    role: "viewer",
    response: Summary,
    handle: ({ store }) => countStates(store, Term.state),
  }),
];

import {
  adopt,
  askToAdopt,
  devices,
  isLive,
  matcherInForce,
  profileReader,
  readManifest,
  upsertDevice,
} from "@muster/fleet";
import { DeviceId, ImportPage, ImportRequest, type Twin } from "@muster/model";
import { type Context, route } from "../route.ts";

const PAGE = 500;
const AT_ONCE = 50;

type Result = "adopted" | "known" | "unusable" | { profiles: string[] };

async function importTwin(
  context: Context,
  twin: Twin,
  profilesFor: (twin: Twin) => string[],
): Promise<Result> {
  const id = twin.deviceId;
  if (!DeviceId.safeParse(id).success) return "unusable";

  const stored = await context.store.get(devices, id);
  if (isLive(stored?.value)) return "known";
  const profiles = profilesFor(twin);
  if (profiles.length > 0) return { profiles };

  await upsertDevice(context, id, stored, (record) => {
    if (isLive(record)) return undefined;
    // A query can lag, so of a device that was deleted lately only a read can tell.
    return record ? askToAdopt(record) : adopt(twin, undefined, context.now());
  });
  return "adopted";
}

export const importRoutes = [
  route({
    id: "importDevices",
    method: "POST",
    path: "/v1/import",
    summary: "Adopt one page of the devices that the hub already has",
    role: "admin",
    body: ImportRequest,
    response: ImportPage,
    async handle(context, { body }) {
      const { store, hub, now } = context;
      const { twins, next } = await hub.listTwins(body.cursor, PAGE);
      const match = await matcherInForce((await readManifest(store)).manifest, profileReader(store));
      const profilesFor = (twin: Twin) =>
        body.withProfiles ? [] : match(adopt(twin, undefined, now()).record).map(({ name }) => name);

      const page: ImportPage = { adopted: 0, known: 0, unusable: 0, targeted: [], next: next ?? null };
      for (let first = 0; first < twins.length; first += AT_ONCE) {
        await Promise.all(
          twins.slice(first, first + AT_ONCE).map(async (twin) => {
            const result = await importTwin(context, twin, profilesFor);
            if (typeof result === "string") page[result]++;
            else page.targeted.push({ id: twin.deviceId, ...result });
          }),
        );
      }
      return page;
    },
  }),
];

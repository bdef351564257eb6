import { downgradeFault, downgradesIn, questionsAbout, readsFrom } from "@muster/apps";
import { isSameDevice, updateDevice, withWrite } from "@muster/fleet";
import { at, type DeviceRecord, JsonObject, Twin, type TwinPatch } from "@muster/model";
import { brokenRule, redactObject, storageSettingOf } from "@muster/twin";
import { z } from "zod";
import { ApiError, refusal } from "../problems.ts";
import { type Context, route } from "../route.ts";
import { liveDevice, NO_SUCH_DEVICE } from "./devices.ts";

// A twin that was read may be sent back whole. Anything else that would be ignored is a mistake.
const PatchBody = z
  .looseObject({
    tags: JsonObject.optional(),
    properties: z
      .strictObject({ desired: JsonObject.optional(), reported: JsonObject.optional() })
      .optional(),
  })
  .superRefine((body, context) => {
    if ("version" in body && "etag" in body) return;

    for (const key of Object.keys(body).filter(
      (key) => !["tags", "properties", "deviceId", "etag"].includes(key),
    )) {
      context.addIssue({
        code: "custom",
        path: [key],
        message: "unknown key; a patch has tags and properties.desired",
      });
    }
    if (body.properties?.reported) {
      context.addIssue({
        code: "custom",
        path: ["properties", "reported"],
        message: "only the device writes these",
      });
    }
  });

/** The DM client copies its storage connection string into its reported properties. */
function shown(twin: Twin, reply: Headers): Twin {
  reply.set("ETag", `"${twin.etag}"`);
  const { desired, reported } = twin.properties;
  return {
    ...twin,
    properties: { desired, reported: { ...redactObject(reported), $version: reported.$version } },
  };
}

function etagIn(headers: Headers): string | undefined {
  const value = headers
    .get("If-Match")
    ?.trim()
    .replace(/^(?:W\/)?"(.*)"$/, "$1");
  return value === "*" ? undefined : value;
}

/** The device acts on a patch before the app worker can look at it, so this one check cannot wait. */
async function refuseUnsafeDowngrades(
  context: Context,
  record: DeviceRecord,
  desired: JsonObject,
): Promise<void> {
  // What follows recurses, so the depth is checked here and not left to the hub.
  const broken = brokenRule({ windows: at(desired, "windows") ?? null }, "properties.desired");
  if (broken) throw new ApiError(400, broken);

  const downgrades = downgradesIn(at(desired, "windows", "apps"), record.twin);
  const newStorage = at(desired, "windows", "externalStorage");
  const twin =
    newStorage === undefined ? record.twin : { ...record.twin, storage: storageSettingOf(newStorage) };
  const visible = readsFrom(context.packages.endpoint, twin, record.apps.storage?.fingerprint);
  const files = await context.newFileLookup()(
    visible ? downgrades.flatMap(({ app }) => questionsAbout(app, true)) : [],
  );

  const faults = downgrades.flatMap((downgrade) => downgradeFault(downgrade, files) ?? []);
  if (faults.length > 0)
    throw refusal(
      422,
      faults.map((message) => ({ path: "properties.desired.windows.apps", message })),
    );
}

export const twinRoutes = [
  route({
    id: "getTwin",
    method: "GET",
    path: "/v1/devices/{id}/twin",
    summary: "Read a device's twin, with secrets in its reported properties blanked",
    role: "operator",
    // Its desired properties can hold a storage credential.
    audited: true,
    response: Twin,
    errors: NO_SUCH_DEVICE,
    async handle({ store, hub }, { param, reply }) {
      const { id } = await liveDevice(store, param("id"));
      return shown(await hub.getTwin(id), reply);
    },
  }),

  route({
    id: "patchTwin",
    method: "PATCH",
    path: "/v1/devices/{id}/twin",
    summary: "Patch a device's tags and desired properties, by IoT Hub's merge rules",
    role: "operator",
    headers: { "If-Match": "Write only if the twin has this etag." },
    body: PatchBody,
    response: Twin,
    errors: {
      ...NO_SUCH_DEVICE,
      412: "The twin has another etag.",
      422: "The patch downgrades an app whose replacement is missing or wrong.",
    },
    async handle(context, { param, body, headers, reply }) {
      const stored = await liveDevice(context.store, param("id"));
      const desired = body.properties?.desired;
      if (desired) await refuseUnsafeDowngrades(context, stored.value, desired);

      const patch: TwinPatch = { tags: body.tags, properties: desired && { desired } };
      const twin = await context.hub.patchTwin(stored.id, patch, { etag: etagIn(headers) });

      // Ingest would get there too. Doing it here means that the caller's next read shows the change.
      await updateDevice(context, stored, (record) =>
        isSameDevice(record, stored.value)
          ? withWrite(record, stored.value, { twin, desired }, context.now())
          : undefined,
      ).catch((err) => context.log.warn({ err, deviceId: stored.id }, "a twin patch is left to ingest"));
      return shown(twin, reply);
    },
  }),
];

import {
  type DeviceRecord,
  type Item,
  isJsonObject,
  type JsonObject,
  type PlanLine,
  setKey,
  type TwinMirror,
} from "@muster/model";
import { decideApps, type Survey, surveyApps } from "./decide.ts";
import { NOT_INSTALLED, QUERY } from "./entry.ts";
import { downgradedFrom } from "./file-checks.ts";
import { defaultRetryPolicy } from "./policy.ts";
import { CREDENTIAL_BYTES } from "./refusals.ts";
import type { Wishes } from "./resolve.ts";
import type { AppsWrite } from "./write.ts";

export type Effect = Omit<PlanLine, "devices" | "examples">;

/**
 * What new wishes would do to one device, and its twin afterwards, in which collectors get the room that is left.
 * Their files count as present, since `apply` uploads them.
 */
export function previewApps(
  device: DeviceRecord,
  wishes: { before: Wishes; after: Wishes },
  endpoint: string,
  now: number,
): { effects: Effect[]; twin: TwinMirror } {
  if (device.channel === "mdm") return { effects: [], twin: device.twin };

  const survey = surveyApps(device, wishes.after, endpoint);
  const { items, ledger, write } = decideApps(survey, {
    files: () => undefined,
    policy: defaultRetryPolicy,
    now,
    sync: false,
  });

  const managed = (item: Item) => item.kind === "app" && item.profiles.length > 0;
  const before = device.items.filter(managed);
  const after = items.filter(managed);

  const effects = after.flatMap((item) => {
    const held = ledger.tracks.some(({ key, phase }) => key === item.key && phase.name === "held");
    return (
      effectOn(
        item,
        before.find(({ key }) => key === item.key),
        held,
        survey,
      ) ?? []
    );
  });
  const released = before
    .filter(({ key }) => !after.some((item) => item.key === key))
    .map(
      (item): Effect => ({
        action: "release",
        kind: "app",
        key: item.key,
        from: item.desired,
        profiles: item.profiles,
      }),
    );

  return {
    effects: [...effects, ...released, ...inventoryEffect(wishes.before.inventory, wishes.after.inventory)],
    twin: write ? withWrite(device.twin, write) : device.twin,
  };
}

function withWrite(twin: TwinMirror, { keys, credential }: AppsWrite): TwinMirror {
  const apps: JsonObject = { ...(isJsonObject(twin.apps) ? twin.apps : {}) };
  for (const { key, value } of keys) {
    if (value === null) delete apps[key];
    else setKey(apps, key, value);
  }

  if (!credential || twin.storage?.kind === "set") return { ...twin, apps };
  return { ...twin, apps, storage: { kind: "set", fingerprint: "", size: CREDENTIAL_BYTES } };
}

function effectOn(item: Item, before: Item | undefined, held: boolean, survey: Survey): Effect | undefined {
  const { key, profiles } = item;
  const line = { kind: "app", key, profiles, from: before?.desired, to: item.desired } as const;

  if (held) return { ...line, action: item.state === "conflict" ? "conflict" : "refuse", note: item.reason };
  const wasHeld = survey.device.apps.tracks.some((track) => track.key === key && track.phase.name === "held");
  if (before?.want === item.want && !wasHeld) return undefined;

  const entry = survey.goals.find((goal) => goal.key === key)?.entry;
  if (entry?.app.version === NOT_INSTALLED) return { ...line, action: "uninstall" };

  const installed = entry && downgradedFrom(entry.app, entry.key, survey.report);
  const action = before ? "change" : "add";
  if (installed) {
    return { ...line, action, note: downgradeNote(installed) };
  }
  if (before && before.want !== item.want && line.from === line.to) {
    return {
      ...line,
      action,
      note: "the version is the same, so a device that has it does not install it again",
    };
  }
  return { ...line, action };
}

export const downgradeNote = (installed: string): string =>
  `a downgrade: ${installed} is uninstalled first, and the app's data is lost`;

export function inventoryEffect(before: Wishes["inventory"], after: Wishes["inventory"]): Effect[] {
  const describe = (query: Wishes["inventory"]) =>
    query && (["store", "nonStore"] as const).filter((flag) => query[flag]).join(" and ");
  const [from, to] = [describe(before), describe(after)];
  if (from === to) return [];

  const action = from && to ? "change" : to ? "add" : "release";
  return [{ action, kind: "inventory", key: QUERY, from, to, profiles: (after ?? before)?.profiles ?? [] }];
}

import { compareVersions, downgradeNote, type Effect, inventoryEffect } from "@muster/apps";
import { type DeviceRecord, installedApps } from "@muster/model";
import { desiredOf } from "./edit.ts";
import { type AppGoal, type AppWishes, appGoals } from "./goals.ts";

/** The device's processor is known only at a check-in, so a package for another is listed like any. */
export function previewApps(record: DeviceRecord, wishes: { before: AppWishes; after: AppWishes }): Effect[] {
  const managed = (each: AppWishes) =>
    appGoals(each, record.twin).filter(({ profiles }) => profiles.length > 0);
  const [before, after] = [managed(wishes.before), managed(wishes.after)];
  const installed = new Map(
    installedApps(record.mdm?.apps).map(({ pkgFamilyName, version }) => [pkgFamilyName, version]),
  );

  const changes = after.flatMap((goal) => {
    const earlier = before.find(({ key }) => key === goal.key);
    return effectOn(goal, earlier, installed.get(goal.key)) ?? [];
  });
  const released = before
    .filter(({ key }) => !after.some((goal) => goal.key === key))
    .map(
      ({ key, entry, profiles }): Effect => ({
        action: "release",
        kind: "app",
        key,
        from: desiredOf(entry),
        profiles,
      }),
    );
  return [
    ...changes,
    ...released,
    ...inventoryEffect(wishes.before.apps.inventory, wishes.after.apps.inventory),
  ];
}

function effectOn(
  goal: AppGoal,
  before: AppGoal | undefined,
  installed: string | undefined,
): Effect | undefined {
  const { key, profiles, entry } = goal;
  const line = {
    kind: "app",
    key,
    profiles,
    from: before && desiredOf(before.entry),
    to: desiredOf(entry),
  } as const;

  if (entry.aim === "hold")
    return { ...line, action: entry.state === "conflict" ? "conflict" : "refuse", note: entry.reason };
  if (before?.want === goal.want) return undefined;
  if (entry.aim === "remove") return { ...line, action: "uninstall" };

  const action = before ? "change" : "add";
  const downgrades = entry.aim === "install" && installed && compareVersions(entry.version, installed) < 0;
  return downgrades ? { ...line, action, note: downgradeNote(installed) } : { ...line, action };
}

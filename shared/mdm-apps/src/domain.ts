import type { Materials, PackageFiles, PolicyDomain } from "@muster/dmclient";
import type { DeviceRecord, MdmAppTrack } from "@muster/model";
import { type Draft, isReachable, start } from "./draft.ts";
import { edit, isApp } from "./edit.ts";
import { type AppWishes, appGoals, queriedOrigins, resolveWishes } from "./goals.ts";
import { inventoryAnswered, inventoryRequests, planInventory, takeInventory } from "./inventory.ts";
import { launchAnswered, launchRequests, launchSent, readLaunch } from "./launch.ts";
import { planTracks } from "./plan.ts";
import { previewApps } from "./preview.ts";
import { answered, hearResult, isResultAlert, markSent, requestsOf, unanswered } from "./tasks.ts";

const noFile = () => ({ fault: "Muster's storage is not at hand" });
const filesIn = ({ packages }: Materials): PackageFiles =>
  packages ?? { manifest: noFile, bytes: noFile, link: noFile };

/** Most check-ins concern no app, and cost no copy of the state. */
const editKnown = <R extends DeviceRecord>(record: R, now: number, change: (draft: Draft) => void): R =>
  record.mdm?.apps ? edit(record, now, change) : record;

const reachableTracks = (record: DeviceRecord): MdmAppTrack[] =>
  record.mdm?.apps?.tracks.filter((track) => isReachable(track, record)) ?? [];

function earliest(times: (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

export const appsDomain: PolicyDomain<AppWishes> = {
  resolve: resolveWishes,
  preview: previewApps,
  needs: () => ({ contents: [], secrets: [] }),

  begin: (record, _wishes, now) =>
    editKnown(record, now, (draft) => {
      // A change that an earlier check-in decided on rests on a read that is stale by now.
      for (const track of draft.tracks) {
        const { task, restsUntil } = track;
        if (task ? task.state === "sent" || task.work.step !== "read" : restsUntil !== undefined)
          start(draft, track);
      }
      if (draft.launch?.task) readLaunch(draft);
      if (draft.inventory?.task?.state === "sent") takeInventory(draft);
    }),

  plan(record, wishes, now) {
    const { apps, inventory } = wishes.apps;
    const named = apps.length > 0 || inventory || record.twin.apps !== undefined;
    if (!named && !record.mdm?.apps && !record.items.some(isApp)) return record;

    return edit(record, now, (draft) => {
      planTracks(draft, appGoals(wishes, record.twin));
      planInventory(draft, queriedOrigins(wishes, record.twin));
    });
  },

  recheck: (record, now) =>
    editKnown(record, now, (draft) => {
      draft.syncing = true;
      for (const track of draft.tracks.filter(({ entry }) => entry.aim !== "hold")) {
        track.failures = 0;
        if (track.state === "failed")
          Object.assign(track, { state: "pending", reason: undefined, error: undefined });
        if (!track.task) start(draft, track);
      }
      if (!draft.launch?.task) readLaunch(draft);
      takeInventory(draft);
    }),

  ready(record, { materials }) {
    const { launch, inventory } = record.mdm?.apps ?? {};
    const tasks = reachableTracks(record).flatMap((track) =>
      track.task?.state === "ready"
        ? [
            {
              taskId: track.task.id,
              requests: requestsOf(track, track.task.work, record, filesIn(materials)),
            },
          ]
        : [],
    );
    if (launch?.task?.state === "ready")
      tasks.push({ taskId: launch.task.id, requests: launchRequests(launch.task) });
    if (inventory?.task?.state === "ready")
      tasks.push({ taskId: inventory.task.id, requests: inventoryRequests(inventory, inventory.task) });
    return tasks.filter(({ requests }) => requests.length > 0);
  },

  wantsCheckIn(record) {
    const { launch, inventory } = record.mdm?.apps ?? {};
    return [...reachableTracks(record), launch, inventory].some((each) => each?.task?.state === "ready");
  },

  wakeAt: (record) => earliest(reachableTracks(record).map(({ restsUntil }) => restsUntil)),

  // Windows calls by itself when an install ends, so a fleet that downloads is not made to poll.
  callBackAt: (record) =>
    earliest(
      reachableTracks(record)
        .filter(({ state, effort }) => state === "pending" && effort?.kind !== "install")
        .map(({ restsUntil }) => restsUntil),
    ),

  sent: (record, taskId, { now }) =>
    editKnown(record, now, (draft) => {
      const { tracks, launch, inventory } = draft;
      for (const each of [...tracks, launch, inventory])
        if (each?.task?.id === taskId) each.task.state = "sent";

      const track = tracks.find(({ task }) => task?.id === taskId);
      if (track?.task) markSent(draft, track, track.task.work);
      if (launch?.task?.id === taskId) launchSent(launch);
    }),

  advance: (record, taskId, replies, { now, materials }) =>
    editKnown(record, now, (draft) => {
      const { tracks, launch, inventory } = draft;
      const track = tracks.find(({ task }) => task?.id === taskId);

      if (typeof replies === "string") {
        if (track?.task) unanswered(draft, track, track.task.work, replies);
        // A task of the launch list or the inventory stays `sent`, and the next check-in starts it over.
        return;
      }
      if (track?.task) answered(draft, track, track.task.work, replies, filesIn(materials));
      else if (launch?.task?.id === taskId) launchAnswered(draft, launch, replies);
      else if (inventory?.task?.id === taskId) inventoryAnswered(draft, inventory, inventory.task, replies);
    }),

  hear: (record, alert, { now }) =>
    isResultAlert(alert) ? editKnown(record, now, (draft) => hearResult(draft, alert)) : record,
};

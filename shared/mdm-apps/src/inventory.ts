// The "?" query. Full names hold the versions, so two levels of names do, at a fraction of a subtree's size.
import { dataOf, errorOf, get, NO_REPLY, type Reply, type Request } from "@muster/dmclient";
import { type AppInventory, FamilyName, sameJson } from "@muster/model";
import { decodeSegment, isSuccess, Status } from "@muster/syncml";
import { managementUri } from "./csp.ts";
import { type Draft, newTask, RECHECK_MS } from "./draft.ts";
import { newestOf, ofKind, parseFullName } from "./reading.ts";

const MAX_APPS = 500;
const BATCH = 100;

type Task = NonNullable<AppInventory["task"]>;

export function planInventory(draft: Draft, origins: AppInventory["origins"]): void {
  if (origins.length === 0) draft.inventory = undefined;
  else if (!sameJson(origins, draft.inventory?.origins)) {
    draft.inventory = { origins, apps: [] };
    takeInventory(draft);
  } else if ((draft.inventory?.dueAt ?? Infinity) <= draft.now) takeInventory(draft);
}

export function takeInventory(draft: Draft): void {
  if (!draft.inventory) return;
  draft.inventory.task = { ...newTask(draft), found: [] };
  draft.inventory.dueAt = undefined;
}

export const inventoryRequests = ({ origins }: AppInventory, { unread }: Task): Request[] =>
  (unread?.slice(0, BATCH) ?? origins).map((path) => get(managementUri("device", ...path.split("/"))));

const namesIn = (reply: Reply | undefined): string[] =>
  (dataOf(reply) ?? "").trim().split("/").map(decodeSegment);

export function inventoryAnswered(draft: Draft, inventory: AppInventory, task: Task, replies: Reply[]): void {
  const finish = (apps: AppInventory["apps"], fault: string | undefined) => {
    draft.inventory = { origins: inventory.origins, apps, fault, dueAt: draft.now + RECHECK_MS };
  };

  const refused = replies.find(({ status }) => !isSuccess(status) && status !== Status.NotFound);
  if (refused || replies.length === 0) {
    const { errContext } = errorOf("Get of the installed apps", refused ?? NO_REPLY);
    finish(inventory.apps, `its inventory is not current: ${errContext}`);
    return;
  }

  const found = [...task.found, ...appsIn(task.unread?.slice(0, BATCH) ?? [], replies)];
  let unread = task.unread?.slice(BATCH);
  if (!unread) {
    const families = inventory.origins.flatMap((origin, index) =>
      namesIn(replies[index]).flatMap((name) =>
        FamilyName.safeParse(name).success ? [`${origin}/${name}`] : [],
      ),
    );
    unread = families.slice(0, MAX_APPS);
    inventory.fault =
      families.length > MAX_APPS
        ? `its inventory lists only ${MAX_APPS} of ${families.length} apps`
        : undefined;
  }

  if (unread.length === 0) finish(found, inventory.fault);
  else inventory.task = { ...newTask(draft), unread, found };
}

function appsIn(paths: string[], replies: Reply[]): AppInventory["apps"] {
  return paths.flatMap((path, index) => {
    const packages = namesIn(replies[index]).flatMap((name) => parseFullName(name) ?? []);
    const version = newestOf(ofKind(packages, false));
    return version ? [{ pkgFamilyName: path.slice(path.indexOf("/") + 1), version }] : [];
  });
}

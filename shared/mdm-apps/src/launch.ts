// `startUp`. Windows offers one thing for it short of a kiosk: a list of apps to start at sign-in.
import { describeApp, sameFamily } from "@muster/apps";
import { dataOf, errorOf, get, lacksNode, NO_REPLY, type Reply, type Request } from "@muster/dmclient";
import type { AppLaunch, Item, MdmAppTrack } from "@muster/model";
import { isSuccess, Status } from "@muster/syncml";
import { isXmlText } from "@muster/xml";
import { isSetting, LAUNCH_LIST } from "./csp.ts";
import { type Draft, newTask, RECHECK_MS } from "./draft.ts";
import { isForeground } from "./goals.ts";

const MAX_LIST_LENGTH = 8192;

const NO_BACKGROUND =
  "installed; startUp is not applied, since Windows has no MDM setting that starts an app in the background";
const SET_ELSEWHERE = "installed; startUp is not applied, since a setting names LaunchAppAfterLogOn";

const among = (families: string[], family: string) => families.some((each) => sameFamily(each, family));

/** An app that no entry names any more stays on the list, until another takes its place. */
function targetOf({ tracks, launch }: Draft): string | null | undefined {
  const foreground = tracks.find(({ entry }) => isForeground(entry));
  if (foreground) return foreground.state === "compliant" ? foreground.key : undefined;

  const demoted = ({ key, entry }: MdmAppTrack) =>
    (entry.aim === "install" || entry.aim === "remove") && among(launch?.added ?? [], key);
  return tracks.some(demoted) ? null : undefined;
}

export function planLaunch(draft: Draft): void {
  const wanted = targetOf(draft);
  const target = wanted === undefined || isSetting(draft.record, LAUNCH_LIST) ? undefined : wanted;
  const added = draft.launch?.added ?? [];

  if (target === undefined) draft.launch = added.length > 0 ? { added } : undefined;
  else if (draft.launch?.target !== target) draft.launch = { target, added, task: newTask(draft) };
  else if ((draft.launch.dueAt ?? Infinity) <= draft.now) readLaunch(draft);
}

export function readLaunch(draft: Draft): void {
  const { launch } = draft;
  if (launch?.target === undefined) return;

  launch.task = newTask(draft);
  launch.dueAt = undefined;
  if (draft.syncing && launch.outcome?.state === "failed") launch.outcome = undefined;
}

/** What `startUp` changes in the item of an app that is otherwise in order. */
export function startUpOf(
  { launch, record }: Draft,
  { key, entry, observed = "" }: MdmAppTrack,
): Partial<Item> {
  const { target, added = [], outcome } = launch ?? {};

  if (target === key || (target === null && entry.aim !== "report" && among(added, key))) {
    if (!outcome)
      return { state: "pending", reason: "the list of apps to start at sign-in is yet to be set" };
    if (outcome.state === "set")
      return { observed: describeApp({ version: observed, startUp: "foreground" }) };
    return { state: outcome.state === "failed" ? "failed" : "compliant", reason: outcome.reason };
  }
  if (isForeground(entry) && isSetting(record, LAUNCH_LIST)) return { reason: SET_ELSEWHERE };
  return entry.aim === "install" && entry.startUp === "background" ? { reason: NO_BACKGROUND } : {};
}

export function launchRequests({ write }: NonNullable<AppLaunch["task"]>): Request[] {
  if (!write) return [get(LAUNCH_LIST)];
  if (write.list.length === 0) return [{ verb: "Delete", uri: LAUNCH_LIST }];
  return [{ verb: write.verb, uri: LAUNCH_LIST, format: "chr", data: write.list.join(";") }];
}

/** Noted before the answer, which may be lost. */
export function launchSent(launch: AppLaunch): void {
  const { task, target, added } = launch;
  if (task?.write && target && !among(added, target)) added.push(target);
}

export function launchAnswered(draft: Draft, launch: AppLaunch, [reply = NO_REPLY]: Reply[]): void {
  const { task, target } = launch;
  const settle = (outcome: NonNullable<AppLaunch["outcome"]>) => {
    draft.launch = { ...launch, outcome, task: undefined, dueAt: draft.now + RECHECK_MS };
  };
  const fail = (cause: string) => settle({ state: "failed", reason: `startUp cannot be applied: ${cause}` });
  const lacking = () =>
    settle({
      state: "unavailable",
      reason: "installed; startUp is not applied, since this Windows lacks the policy LaunchAppAfterLogOn",
    });

  if (task?.write) {
    if (isSuccess(reply.status)) launch.task = { ...newTask(draft), verifies: true };
    else if (target && lacksNode(reply)) lacking();
    else fail(errorOf("A write of LaunchAppAfterLogOn", reply).errContext);
    return;
  }

  const text = reply.status === Status.NotFound ? "" : dataOf(reply);
  if (text === undefined) {
    if (lacksNode(reply)) lacking();
    else fail(errorOf("Get of LaunchAppAfterLogOn", reply).errContext);
    return;
  }

  const listed = text.split(";").flatMap((name) => name.trim() || []);
  const isTarget = (name: string) => typeof target === "string" && sameFamily(name, target);
  const list = listed.filter((name) => isTarget(name) || !among(launch.added, name));
  if (target && !list.some(isTarget)) list.push(target);

  if (list.join() === listed.join()) {
    launch.added = launch.added.filter(isTarget);
    settle({ state: "set" });
  } else if (task?.verifies) fail("the device took LaunchAppAfterLogOn, but reads back otherwise");
  else if (text.length > MAX_LIST_LENGTH || !isXmlText(text))
    fail("the device's LaunchAppAfterLogOn is no list of apps");
  else {
    if (launch.outcome?.state === "set") launch.outcome = undefined;
    const verb = reply.status === Status.NotFound ? "Add" : "Replace";
    launch.task = { ...newTask(draft), write: { verb, list } };
  }
}

// One app's tasks. Every change follows a read in the same check-in, and only a later read ends it.
import { codeOf, sameFamily } from "@muster/apps";
import {
  errorOf,
  type HeardAlert,
  NO_REPLY,
  type PackageFiles,
  type Reply,
  type Request,
} from "@muster/dmclient";
import type { AppChange, AppWork, DeviceRecord, MdmAppTrack } from "@muster/model";
import { isSuccess, Status, scopeOf, splitLocUri } from "@muster/syncml";
import { processorOf } from "./architecture.ts";
import { installRequests, isSetting, ResultAlert, removeForAllUsers, SIDELOADING } from "./csp.ts";
import { decide, isRemoval, type Next, observedOf, removalError } from "./decide.ts";
import { type Draft, end, hasUser, rest, retry, showPending, start } from "./draft.ts";
import { checkFiles, trustRequests } from "./files.ts";
import { type Reading, readingOf, readRequests, scopeOfEntry } from "./reading.ts";

const MAX_LOST_READS = 3;

type WorkOf<Step> = Extract<AppWork, { step: Step }>;

const isThere = ({ status }: Reply): boolean => isSuccess(status) || status === Status.AlreadyExists;

/** None when a file has gone since the read. The next check-in reads again, and reports that. */
export function requestsOf(
  track: MdmAppTrack,
  work: AppWork,
  record: DeviceRecord,
  files: PackageFiles,
): Request[] {
  const { key, entry } = track;
  if (work.step === "read") return readRequests(track, hasUser(record));
  if (work.step === "remove")
    return [
      ...work.uris.map((uri): Request => ({ verb: "Delete", uri })),
      ...work.names.map(removeForAllUsers),
    ];
  if (entry.aim !== "install" || entry.package === undefined) return [];

  if (work.step === "trust") {
    const trust = trustRequests(entry, files);
    const allow: Request = { verb: work.verb, uri: SIDELOADING, format: "int", data: "1" };
    return "fault" in trust ? [] : [...trust.value, ...(isSetting(record, SIDELOADING) ? [] : [allow])];
  }

  const links = [entry.package, ...work.dependencies].map((source) => files.link(source));
  const [app, ...dependencies] = links.flatMap((link) => ("value" in link ? [link.value] : []));
  return app && links.every((link) => "value" in link)
    ? installRequests(entry.scope, key, app, dependencies)
    : [];
}

/** The effort is noted now, since the completion alert can come in the same message as the answer. */
export function markSent({ now }: Draft, track: MdmAppTrack, work: AppWork): void {
  if (work.step === "read" || work.step === "trust") return;

  if (track.tried.length === 0) track.attempts++;
  if (work.step === "remove") track.tried.push(work.way);
  track.effort = { kind: work.step === "remove" ? work.way : "install", at: now };
  showPending(track, work.step === "remove" ? "removing" : "installing");
}

export function answered(
  draft: Draft,
  track: MdmAppTrack,
  work: AppWork,
  replies: Reply[],
  files: PackageFiles,
): void {
  if (work.step === "read") afterRead(draft, track, replies, files);
  else if (work.step === "trust") afterTrust(draft, track, work, replies);
  else if (work.step === "remove") afterRemoval(draft, track, work, replies);
  else afterInstall(draft, track, replies);
}

/** A lost read says nothing of the app, so only several in a row cost an attempt. */
export function unanswered(draft: Draft, track: MdmAppTrack, work: AppWork, why: "lost" | "aborted"): void {
  const errContext = why === "lost" ? "the device's answer was lost" : "the device aborted the check-in";
  const lostReads = (track.lostReads ?? 0) + 1;
  track.lostReads = undefined;

  if (work.step !== "read" || lostReads >= MAX_LOST_READS) retry(draft, track, { errContext });
  else {
    track.lostReads = lostReads;
    if (track.state === "pending") track.reason = errContext;
    rest(draft, track);
  }
}

function afterRead(draft: Draft, track: MdmAppTrack, replies: Reply[], files: PackageFiles): void {
  track.lostReads = undefined;
  const seen = readingOf(track, replies);
  if ("error" in seen) {
    retry(draft, track, seen.error);
    return;
  }

  track.observed = observedOf(track, seen);
  const next = decide(track, seen, draft.now);

  if (next.step === "end")
    end(draft, track, next.state, next.reason ? { errContext: next.reason } : undefined);
  else if (next.step === "retry") retry(draft, track, next.error);
  else if (next.step === "wait") {
    track.effort ??= { kind: "earlier", at: draft.now };
    showPending(track, next.reason);
    rest(draft, track);
  } else change(draft, track, next, seen, files);
}

function change(
  draft: Draft,
  track: MdmAppTrack,
  next: Extract<Next, { step: "install" | "remove" }>,
  seen: Reading,
  files: PackageFiles,
): void {
  const { key, entry } = track;
  const begin = (work: AppWork) => {
    showPending(track, track.state === "compliant" ? "changed on the device" : track.reason);
    start(draft, track, work);
  };
  if (entry.aim !== "install") {
    if (next.step === "remove") begin(next);
    return;
  }

  const verdict = checkFiles(key, entry, processorOf(seen.processor, draft.record.mdm?.facts ?? {}), files);
  if (verdict.kind === "usable") {
    const work: AppChange =
      next.step === "remove" ? next : { step: "install", dependencies: verdict.dependencies };
    // Trust comes before a downgrade's removal, so that a refused certificate does not cost the app.
    const prepares = entry.certificate !== undefined || !isSetting(draft.record, SIDELOADING);
    begin(prepares && track.tried.length === 0 ? { step: "trust", next: work, verb: "Replace" } : work);
  } else if (verdict.kind === "unavailable") retry(draft, track, { errContext: verdict.reason });
  else
    end(draft, track, verdict.kind === "wrong" ? "failed" : "notApplicable", { errContext: verdict.reason });
}

/** A refused sideloading policy stops nothing: newer Windows does without, and an older one says so. */
function afterTrust(draft: Draft, track: MdmAppTrack, work: WorkOf<"trust">, replies: Reply[]): void {
  const trusts = track.entry.aim === "install" && track.entry.certificate !== undefined;
  const [certificate = NO_REPLY] = replies;
  const policy = replies[trusts ? 1 : 0];

  if (trusts && !isThere(certificate)) retry(draft, track, errorOf("Add of the certificate", certificate));
  else if (policy?.status === Status.NotFound && work.verb === "Replace")
    start(draft, track, { ...work, verb: "Add" });
  else start(draft, track, work.next);
}

function afterRemoval(draft: Draft, track: MdmAppTrack, { way }: WorkOf<"remove">, replies: Reply[]): void {
  const refused = replies.find(({ status }) => !isSuccess(status));
  if (refused) {
    track.effort = undefined;
    track.refusal = errorOf(
      way === "forAllUsers" ? "Exec of RemovePackage" : "Delete of the app",
      refused,
    ).errContext;
  }
  start(draft, track);
}

function afterInstall(draft: Draft, track: MdmAppTrack, [node = NO_REPLY, exec = NO_REPLY]: Reply[]): void {
  if (!isSuccess(exec.status)) {
    const error = isThere(node)
      ? errorOf("Exec of HostedInstall", exec)
      : errorOf("Add of AppInstallation", node);
    retry(draft, track, error);
  } else if (track.effort?.outcome !== undefined) start(draft, track);
  // Read at once, Status could still be that of an earlier attempt.
  else rest(draft, track);
}

export function isResultAlert({ type = "" }: HeardAlert): boolean {
  return Object.values(ResultAlert).some((name) => type.trim().toLowerCase().endsWith(name));
}

export function hearResult(draft: Draft, { type = "", source = "", data }: HeardAlert): void {
  const installs = type.trim().toLowerCase().endsWith(ResultAlert.install);
  const { names } = splitLocUri(source.trim());
  const code = codeOf(data);

  for (const track of draft.tracks) {
    const { key, entry, effort, task } = track;
    if (entry.aim === "hold") continue;

    if (names.some((name) => sameFamily(name, key))) {
      const scope = effort?.kind === "forUser" ? "user" : scopeOfEntry(entry);
      const fits = installs ? effort?.kind === "install" : isRemoval(effort?.kind);
      if (effort && fits && scopeOf(source.trim()) === scope) {
        effort.outcome = code;
        if (code && !installs) track.refusal = removalError(code);
      }
    } else if (installs || effort?.kind !== "forAllUsers") continue;

    // A read that is under way may have been answered before the alert.
    if (!task || task.work.step === "read") start(draft, track);
  }
}

import type { LogFile, LogRequest, TwinLogStep } from "@muster/model";
import { pathOf } from "./file-names.ts";
import type { DeviceFile, FileReply } from "./methods.ts";
import { advance, complete, fail, failWith, type Move, type Phase, shift } from "./moves.ts";
import type { Scene } from "./scene.ts";

const MAX_TRIES = 5;

/** A credential that runs out may have been too short for the file and the link, so the next lasts longer. */
const CREDENTIAL = { firstMs: 15 * 60_000, growth: 4, mostMs: 4 * 3_600_000 };

const FIRST_RETRY_MS = 1_000;

/** An upload has a connection of its own, and may survive the loss of the hub's. */
const RECONNECT_GRACE_MS = 5_000;

const POLL = { leastMs: 200, mostMs: 15_000 };

export const firstAsk = (file: DeviceFile): Phase<"asking"> => ({
  name: "asking",
  ...file,
  tries: 0,
  lapses: 0,
});

/** Stored before the device is asked, so that neither a restart nor a repeated message asks it twice. */
export function claimUpload(phase: Phase<"asking">, now: number): Phase<"awaiting"> {
  const lifeMs = Math.min(CREDENTIAL.mostMs, CREDENTIAL.firstMs * CREDENTIAL.growth ** phase.lapses);
  return { ...phase, name: "awaiting", tries: phase.tries + 1, askedAt: now, lapsesAt: now + lifeMs };
}

/** Takes back a claim whose method never reached the device. */
export function unclaimed({ folder, fileName, tries, lapses }: Phase<"awaiting">): Phase<"asking"> {
  return { name: "asking", folder, fileName, tries: tries - 1, lapses };
}

/** Success proves nothing: some clients answer before they upload. Only storage says that the file is there. */
export function afterAsking(phase: Phase<"awaiting">, reply: FileReply | undefined): Move {
  if (reply?.kind !== "error") return advance(phase);
  if (reply.nature === "passing") return advance({ ...phase, failure: reply.error });
  return {
    ...failWith(`could not upload ${pathOf(phase)}`, reply.error),
    noFile: reply.nature === "missing",
  };
}

export function afterArrival({ folder, fileName }: DeviceFile, size: number): Move {
  if (size > 0) return advance({ name: "keeping", folder, fileName, size });

  // The client uploads an empty blob for a file that it does not have, and calls that success.
  const cause = `${pathOf({ folder, fileName })} arrived empty: the device has no such file, or no trace in it`;
  return { ...fail(cause), noFile: true };
}

/**
 * The device is asked again only when there is reason to think that its last upload is over, because the
 * client sends from a temporary copy that a second upload of the file would write over.
 */
export function whileAbsent(phase: Phase<"awaiting">, step: TwinLogStep, { now, connection }: Scene): Move {
  const { folder, fileName, tries, lapses, askedAt, lapsesAt, failure } = phase;
  const reconnected = connection.connected && connection.since > askedAt;
  const overAt = failure
    ? (step.advancedAt ?? askedAt) + FIRST_RETRY_MS * 2 ** (tries - 1)
    : Math.min(lapsesAt, reconnected ? connection.since + RECONNECT_GRACE_MS : Infinity);

  if (tries >= MAX_TRIES && (failure || now >= overAt)) {
    const error = failure ?? { errContext: "the file never arrived" };
    return failWith(`could not upload ${pathOf(phase)} in ${tries} tries`, error);
  }
  if (now >= overAt) {
    const lapsed = !failure && now >= lapsesAt;
    return shift({ name: "asking", folder, fileName, tries, lapses: lapses + (lapsed ? 1 : 0) });
  }

  const pause = Math.min(POLL.mostMs, Math.max(POLL.leastMs, (now - askedAt) / 4));
  const why = failure?.errContext ?? (connection.connected ? undefined : "the device is offline");
  const cause = `before ${pathOf(phase)} arrived${why ? `: ${why}` : ""}`;
  return { kind: "wait", cause, until: Math.min(overAt, now + Math.ceil(pause)) };
}

/** The only way from a collected file to its deletion: its size and hash are on record by now. */
export function afterKeeping(
  { folder, fileName }: Phase<"keeping">,
  request: LogRequest,
  log: LogFile,
): Move {
  const result = { logId: log.id, collector: log.collector, fileName, size: log.size, sha256: log.sha256 };
  const deletes = request.type === "captureLogs" || (request.type === "collectLogs" && request.delete);
  if (!deletes) return complete({ ...result, deleted: false });
  return advance({ name: "deleting", folder, names: [fileName], sent: 0, result });
}

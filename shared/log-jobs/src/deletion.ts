import type { LogRequest } from "@muster/model";
import { folderFor } from "./choice.ts";
import { filesOf, pathOf, sameName } from "./file-names.ts";
import { listingOf } from "./listing.ts";
import { deleteFile, enumFiles, type FileCall, type FileReply } from "./methods.ts";
import { advance, complete, fail, failWith, type Move, type Phase, shift } from "./moves.ts";
import type { Scene } from "./scene.ts";

type Delete = Extract<LogRequest, { type: "deleteLog" }>;

/** The names are kept in the device's record, and each costs a method call. */
const MAX_DELETED = 200;

export function beginDelete({ collector, folder, fileName }: Delete, scene: Scene): Move {
  if (collector === undefined) {
    if (folder !== undefined && fileName !== undefined) return shift({ name: "selecting", folder });
    return fail("the command names neither a collector nor both a folder and a file");
  }

  const place = folderFor(scene.collector(collector), folder);
  return typeof place === "string" ? shift({ name: "selecting", folder: place }) : place;
}

export function afterSelecting(
  { folder }: Phase<"selecting">,
  { collector = "", fileName }: Delete,
  reply: FileReply,
  scene: Scene,
): Move {
  const deleting = (names: string[], result = {}) =>
    advance({ name: "deleting", folder, names, sent: 0, result });
  if (fileName !== undefined && reply.kind === "unreadable") return deleting([fileName]);

  const listing = listingOf(reply, folder);
  if ("failure" in listing) return listing.failure;

  if (fileName !== undefined) {
    const found = listing.names.find((name) => sameName(name, fileName));
    return found ? deleting([found]) : fail(`the device has no file ${pathOf({ folder, fileName })}`);
  }

  const oldestFirst = filesOf(scene.collector(collector), folder, listing.names, scene.collectors).reverse();
  if (oldestFirst.length === 0) return complete({ deleted: [] });

  const remaining = oldestFirst.length - MAX_DELETED;
  return deleting(oldestFirst.slice(0, MAX_DELETED), remaining > 0 ? { remaining } : {});
}

/** The client answers a delete with success whether or not anything went, so the folder is listed again. */
export function deletingCall({ folder, names, sent }: Phase<"deleting">): FileCall {
  const fileName = names[sent];
  return fileName === undefined ? enumFiles(folder) : deleteFile(folder, fileName);
}

export function afterDeleting(phase: Phase<"deleting">, request: LogRequest, reply: FileReply): Move {
  const move = judge(phase, reply);
  if (request.type === "deleteLog" || move.kind === "advance") return move;

  // Muster has the trace, so the job has done its work even if the device's copy stays.
  return complete({ ...phase.result, deleted: move.kind === "complete" });
}

function judge(phase: Phase<"deleting">, reply: FileReply): Move {
  const { folder, names, sent, result } = phase;
  const fileName = names[sent];
  if (fileName !== undefined) {
    if (reply.kind !== "error" || reply.nature === "missing") return advance({ ...phase, sent: sent + 1 });
    return failWith(`could not delete ${pathOf({ folder, fileName })}`, reply.error);
  }

  const listing = listingOf(reply, folder);
  if ("failure" in listing) {
    return fail(`the device was told to delete, but ${folder} could not be listed to see that it did`);
  }

  const left = names.filter((name) => listing.names.some((other) => sameName(name, other)));
  const [first] = left;
  if (first === undefined) return complete({ ...result, deleted: names });

  const others = left.length > 1 ? ` and ${left.length - 1} more` : "";
  return fail(`the device still has ${pathOf({ folder, fileName: first })}${others} after the delete`);
}

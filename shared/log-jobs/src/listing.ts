import { isSafe, writerOf } from "./file-names.ts";
import type { DeviceFile, FileReply } from "./methods.ts";
import { advance, complete, fail, failWith, type Move, type Phase } from "./moves.ts";
import type { Scene } from "./scene.ts";

/** The list is kept in the device's record while it grows, and each folder costs a method call. */
const MAX_LISTED = { folders: 64, files: 300 };

type Listing = { names: string[]; unsafe: number } | { failure: Move };

/** The usable names in a reply to `enumDMFiles`, or with no `folder` to `enumDMFolders`. */
export function listingOf(reply: FileReply, folder?: string): Listing {
  const doing = `could not list ${folder === undefined ? "the device's folders" : `the folder ${folder}`}`;
  if (reply.kind === "error") {
    // A folder exists only once something has been written to it.
    return reply.nature === "missing" ? { names: [], unsafe: 0 } : { failure: failWith(doing, reply.error) };
  }
  if (reply.kind === "unreadable" || !reply.list) {
    const advice = "A file can still be collected by its name, and a capture needs no list";
    return {
      failure: fail(`${doing}: the device's answer was unreadable, or the hub refused it. ${advice}`),
    };
  }

  const safe = reply.list.filter(isSafe);
  return { names: [...new Set(safe)], unsafe: reply.list.length - safe.length };
}

export function afterFolders(reply: FileReply, scene: Scene): Move {
  const listing = listingOf(reply);
  if ("failure" in listing) return listing.failure;

  const folders = listing.names.sort().slice(0, MAX_LISTED.folders);
  return listNext(folders, [], listing.unsafe + listing.names.length - folders.length, scene);
}

export function afterFiles(phase: Phase<"listingFiles">, reply: FileReply, scene: Scene): Move {
  const { folder, rest, files, omitted } = phase;
  const listing = listingOf(reply, folder);
  if ("failure" in listing) return listing.failure;

  // Names end in their time, so the newest are the ones that stay.
  const excess = Math.max(0, files.length + listing.names.length - MAX_LISTED.files);
  const found = listing.names.sort().slice(excess);
  const all = [...files, ...found.map((fileName) => ({ folder, fileName }))];
  return listNext(rest, all, omitted + listing.unsafe + excess, scene);
}

function listNext([folder, ...rest]: string[], files: DeviceFile[], omitted: number, scene: Scene): Move {
  if (folder !== undefined) return advance({ name: "listingFiles", folder, rest, files, omitted });

  const described = files.map((file) => {
    const collector = writerOf(file, scene.collectors);
    return { ...(collector !== undefined && { collector }), ...file };
  });
  return complete({ files: described, ...(omitted > 0 && { omitted }) });
}

import type { LogRequest } from "@muster/model";
import { filesOf, isSafe, isStamped, sameName } from "./file-names.ts";
import { listingOf } from "./listing.ts";
import type { FileReply } from "./methods.ts";
import { advance, fail, type Move, type Phase, shift } from "./moves.ts";
import type { KnownCollector, Scene } from "./scene.ts";
import { firstAsk } from "./upload.ts";

type Collect = Extract<LogRequest, { type: "collectLogs" }>;

/** How many of a collector's files are remembered over its stop. */
const MAX_EARLIER = 100;

/** The operator's folder, else the collector's, or the failure of a job that would have to use an unsafe one. */
export function folderFor(collector: KnownCollector, given: string | undefined): string | Move {
  const folder = given ?? collector.folder;
  if (isSafe(folder)) return folder;
  return fail(
    `the logFileFolder of collector ${collector.name} is not a plain folder name, so it is not used`,
  );
}

export function beginCollect(request: Collect, scene: Scene): Move {
  const collector = scene.collector(request.collector);
  const folder = folderFor(collector, request.folder);
  if (typeof folder !== "string") return folder;
  if (request.fileName !== undefined) return shift(firstAsk({ folder, fileName: request.fileName }));

  // The client writes a file only when a collector stops.
  const stops = collector.managed && collector.running && sameName(folder, collector.folder);
  if (!stops) return shift({ name: "choosing", folder });

  const { fileName } = collector;
  return shift(
    fileName === undefined ? { name: "surveying", folder } : { name: "stopping", folder, fileName },
  );
}

export function afterSurveying(
  { folder }: Phase<"surveying">,
  collector: KnownCollector,
  reply: FileReply,
  scene: Scene,
): Move {
  const listing = listingOf(reply, folder);
  if ("failure" in listing) return listing.failure;

  const earlier = filesOf(collector, folder, listing.names, scene.collectors).slice(0, MAX_EARLIER);
  return advance({ name: "stopping", folder, earlier });
}

export function afterChoosing(
  { folder, earlier }: Phase<"choosing">,
  collector: KnownCollector,
  reply: FileReply,
  scene: Scene,
): Move {
  const choose = (fileName: string) => advance(firstAsk({ folder, fileName }));
  const fixed = sameName(folder, collector.folder) ? collector.fileName : undefined;
  if (reply.kind === "unreadable" && fixed !== undefined && isSafe(fixed)) return choose(fixed);

  const listing = listingOf(reply, folder);
  if ("failure" in listing) return listing.failure;

  const files = filesOf(collector, folder, listing.names, scene.collectors);
  // The time in a name is the device's local clock, which can go back.
  const written = earlier && files.slice(0, MAX_EARLIER).find((name) => !earlier.includes(name));
  if (written) return choose(written);

  const [newest] = files;
  if (newest === undefined) {
    const foreign = collector.running && !collector.managed;
    const why = foreign ? "; it writes one when it stops, and Muster stops only a profile's collectors" : "";
    return fail(`the folder ${folder} has no file of collector ${collector.name}${why}`);
  }

  if (files.length === 1 || isStamped(newest) || sameName(newest, fixed ?? "")) return choose(newest);
  return fail(
    `the names of the ${files.length} files in ${folder} do not say which is newest; name the file`,
  );
}

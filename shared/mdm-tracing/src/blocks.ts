// The nodes under FileDownload/DMChannel, through which a stopped collector's file is read.
import { dataOf, errorOf, get, NO_REPLY, type Reply, type Request } from "@muster/dmclient";
import type { JobError, LogDownload } from "@muster/model";
import { isSuccess } from "@muster/syncml";
import { type Action, replace } from "./csp.ts";

export const KB = 1024;
export const STILL_TRACING = -2;

/** Each divides the one before, so a download can go on in smaller blocks. */
const BLOCK_SIZES_KB = [16, 4, 1];

/** Roughly, the Status and Results around one block. */
const MARKUP_BYTES = 1200;

/** Leaves room for the other tasks of a message. */
const MAX_BLOCKS = 120;

const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

export const channelUri = (name: string): string =>
  `./Vendor/MSFT/DiagnosticLog/FileDownload/DMChannel/${encodeURIComponent(name)}`;

const answerBytesOf = (blockKB: number): number => Math.ceil((blockKB * KB * 4) / 3) + MARKUP_BYTES;

/** One block and the head, in the smallest size. */
export const LEAST_BUDGET = 2 * answerBytesOf(1);

export const blockSizeFor = (budget: number): number =>
  BLOCK_SIZES_KB.find((size) => 2 * answerBytesOf(size) <= budget) ?? 1;

/** How many blocks fit in a message beside the head. */
export const blocksWithin = (budget: number, blockKB: number): number =>
  Math.max(1, Math.min(MAX_BLOCKS, Math.floor(budget / answerBytesOf(blockKB)) - 1));

function blockRequest(name: string, index: number, { indexed }: LogDownload): Request {
  const uri = channelUri(name);
  if (!indexed) return get(`${uri}/DataBlocks/${index}`);
  return {
    verb: "Sequence",
    requests: [replace(`${uri}/BlockIndexToRead`, "int", index), get(`${uri}/BlockData`)],
  };
}

export function openRequests(name: string, download: LogDownload): Request[] {
  const uri = channelUri(name);
  return [
    replace(`${uri}/BlockSizeKB`, "int", blockSizeFor(download.budget)),
    get(`${uri}/BlockSizeKB`),
    get(`${uri}/BlockCount`),
    blockRequest(name, 0, download),
  ];
}

/** The first block comes again at the end, to show that the others are from the same file. */
export function blocksRequests(
  name: string,
  { first, count }: Action<"blocks">,
  download: LogDownload,
): Request[] {
  const indexes = Array.from({ length: count }, (_, offset) => first + offset);
  return [...indexes, 0].map((index) => blockRequest(name, index, download));
}

export function blockOf(reply: Reply | undefined = NO_REPLY): Buffer | JobError {
  const replies = reply.replies ?? [reply];
  // If the index was refused, BlockData is some other block.
  const refused = replies.find(({ status }) => !isSuccess(status));
  if (refused) return errorOf("the read of a block", refused);

  const text = dataOf(replies.at(-1))?.replace(/\s/g, "");
  if (text === undefined || text.length % 4 !== 0 || !BASE64.test(text))
    return { errContext: "the device sent a block that is not base64" };
  return Buffer.from(text, "base64");
}

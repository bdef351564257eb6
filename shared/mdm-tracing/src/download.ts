// Fetches a trace some blocks at a time. The record holds only how far it has come; the bytes go to the inbox.
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { errorOf, NO_REPLY, numberOf, type Reply, type Step } from "@muster/dmclient";
import { type JobError, type LogDownload, type LogRun, MAX_LOG_BYTES } from "@muster/model";
import { isSuccess } from "@muster/syncml";
import { blockOf, blockSizeFor, blocksWithin, KB, LEAST_BUDGET, STILL_TRACING } from "./blocks.ts";
import type { Action } from "./csp.ts";
import { ask, type Draft, rest } from "./draft.ts";
import { abandon, enter, extend, fail, resume, showProgress } from "./run.ts";
import { deleteCollector } from "./run-reads.ts";

type TraceFile = NonNullable<LogDownload["file"]>;

const FIRST_BUDGET = 2048 * KB;

/** Losses may have nothing to do with size, so they shrink a message only this far. */
const LEAST_BUDGET_AFTER_LOSS = 128 * KB;

const MAX_FAILURES = 3;
const MAX_RESTARTS = 2;
const PROGRESS_EVERY_MS = 1000;

/** A download begins when its first request is about to be sent, since only then is the device's limit known. */
export function prepareDownload(draft: Draft, run: LogRun, answerBytes = FIRST_BUDGET): void {
  run.download ??= { budget: FIRST_BUDGET, bytes: 0, crc: 0, restarts: 0, shownAt: draft.now };
  run.download.budget = Math.min(run.download.budget, answerBytes);
}

const headOf = (block: Buffer): string =>
  createHash("sha256").update(block.subarray(0, KB)).digest("base64url");

function fileIn(
  [, size, count = NO_REPLY, first]: Reply[],
  name: string,
): TraceFile | JobError | "unreadable" {
  if (!isSuccess(count.status)) return errorOf("Get of BlockCount", count);

  const [blockKB = 0, blocks = Number.NaN] = [numberOf(size), numberOf(count)];
  if (!Number.isInteger(blocks) || !Number.isInteger(blockKB) || blockKB < 1 || blockKB > 16)
    return { errContext: "the device gave no usable BlockCount and BlockSizeKB" };
  if (blocks === STILL_TRACING)
    return { errContext: `${name} was started on the device, which wrote over its trace` };
  if (blocks < 0) return { errContext: `the device has no trace of ${name}: the collector has not run` };
  if (blocks === 0) return { errContext: `the trace of ${name} is empty` };
  if (blocks * blockKB * KB > MAX_LOG_BYTES)
    return { errContext: `the trace of ${name} has ${blocks * blockKB} KB, more than a collector can write` };

  const block = blockOf(first);
  return Buffer.isBuffer(block) ? { head: headOf(block), blockKB, blocks } : "unreadable";
}

function isSameFile(a: TraceFile, b: TraceFile): boolean {
  const overlaps = (one: TraceFile, other: TraceFile) =>
    (one.blocks - 1) * one.blockKB <= other.blocks * other.blockKB;
  return a.head === b.head && overlaps(a, b) && overlaps(b, a);
}

export function afterOpen(draft: Draft, run: LogRun, download: LogDownload, replies: Reply[]): undefined {
  const file = fileIn(replies, run.name);
  if (file === "unreadable") {
    // The documents give two ways to read a block, so the other is tried next.
    download.indexed = !download.indexed;
    const fault = blockOf(replies.at(-1));
    return Buffer.isBuffer(fault) ? undefined : tryAgain(draft, run, fault);
  }
  if ("errContext" in file) return fail(draft, run, file);

  const replaced = download.file !== undefined && !isSameFile(download.file, file);
  const errContext = `the trace of ${run.name} was replaced on the device during the download`;

  // Only the file that Muster has kept may be deleted.
  if (run.kept) return replaced ? fail(draft, run, { errContext }) : deleteCollector(draft, run);
  if (replaced && run.type === "captureLogs") return fail(draft, run, { errContext });

  const blockBytes = file.blockKB * KB;
  if (replaced || download.bytes % blockBytes !== 0 || download.bytes >= file.blocks * blockBytes) {
    if (download.restarts++ >= MAX_RESTARTS) return fail(draft, run, { errContext });
    download.bytes = 0;
    download.crc = 0;
  }
  download.file = file;
  showProgress(draft, run);
  askForBlocks(draft, run, download, file);
}

function askForBlocks(draft: Draft, run: LogRun, { bytes, budget }: LogDownload, file: TraceFile): void {
  const first = bytes / (file.blockKB * KB);
  const count = Math.min(file.blocks - first, blocksWithin(budget, file.blockKB));
  ask(draft, run, { step: "blocks", first, count });
}

/** All of a message's blocks, or why none of them can be trusted. */
function blocksIn(
  replies: Reply[],
  { first, count }: Action<"blocks">,
  file: TraceFile,
): Buffer[] | JobError {
  const blocks: Buffer[] = [];
  for (let at = 0; at <= count; at++) {
    const block = blockOf(replies[at]);
    if (!Buffer.isBuffer(block)) return block;

    const index = at === count ? 0 : first + at;
    const whole = file.blockKB * KB;
    if (index === file.blocks - 1 ? block.length > whole : block.length !== whole)
      return { errContext: `block ${index} has ${block.length} bytes, and not ${whole}` };
    if (index === 0 && headOf(block) !== file.head)
      return { errContext: "the trace keeps changing on the device" };
    if (at < count) blocks.push(block);
  }
  return blocks;
}

export function afterBlocks(
  draft: Draft,
  run: LogRun,
  action: Action<"blocks">,
  replies: Reply[],
  deposit: Step<unknown>["deposit"],
): undefined {
  const { download, inbox } = run;
  if (!download?.file) return void resume(draft, run);
  if (!deposit)
    return abandon(draft, run, { errContext: "this deployment has no storage account for uploads" });

  const blocks = blocksIn(replies, action, download.file);
  if (!Array.isArray(blocks)) return tryAgain(draft, run, blocks);

  for (const bytes of blocks.filter(({ length }) => length > 0)) {
    deposit({ inbox, offset: download.bytes, bytes });
    download.bytes += bytes.length;
    download.crc = crc32(bytes, download.crc);
  }
  if (action.first + action.count === download.file.blocks) return void enter(draft, run, "checking");

  run.failures = 0;
  extend(draft, run);
  if (draft.now - download.shownAt >= PROGRESS_EVERY_MS) {
    download.shownAt = draft.now;
    showProgress(draft, run);
  }
  askForBlocks(draft, run, download, download.file);
}

function tryAgain(draft: Draft, run: LogRun, error: JobError): undefined {
  if (++run.failures >= MAX_FAILURES) abandon(draft, run, error);
  else resume(draft, run);
}

/** Windows aborts a session whose answer is too large. A link may also be too poor to carry one. */
export function afterSilence(draft: Draft, run: LogRun, how: "lost" | "aborted"): undefined {
  const { download, task } = run;
  rest(run);
  if (!download || (task?.action.step !== "blocks" && task?.action.step !== "open")) return;

  const { budget, bytes, lostAt } = download;
  if (how === "lost") {
    if (lostAt === bytes) download.budget = Math.max(Math.min(budget, LEAST_BUDGET_AFTER_LOSS), budget >> 1);
    download.lostAt = bytes;
  } else if (budget > LEAST_BUDGET) {
    const asked = task.action.step === "blocks" ? task.action.count + 1 : 2;
    const tooMuch = Math.min(budget, 2 * asked * blockSizeFor(budget) * KB);
    download.budget = Math.max(LEAST_BUDGET, tooMuch >> 2);
  } else
    abandon(draft, run, {
      errContext: "the device aborts the check-in even when asked for one block of 1 KB",
    });
}

import { expect, test } from "vitest";
import { afterBlocks, afterOpen, afterSilence } from "./download.ts";

const KB = 1024;
const ok = (data) => ({ status: 200, results: [{ uri: "", data: String(data) }] });
const block = (bytes, fill = 1) => ok(Buffer.alloc(bytes, fill).toString("base64"));

/** A job that has opened a file of `blocks` blocks of 16 KB. */
function opened(blocks) {
  const download = { budget: 2048 * KB, bytes: 0, crc: 0, restarts: 0, shownAt: 0 };
  const run = { name: "Diag", jobId: "j", type: "collectLogs", stage: "fetching", failures: 0, download };
  const jobs = [{ job: { id: "j", status: { state: "pending" } }, logs: {} }];
  const draft = { record: {}, now: 0, serial: 0, tracks: [], spent: [], run, jobs };
  afterOpen(draft, run, download, [ok(""), ok(16), ok(blocks), block(16 * KB)]);

  const deposits = [];
  const hear = (...replies) =>
    afterBlocks(draft, run, run.task.action, replies, (piece) => deposits.push(piece));
  return { draft, run, deposits, hear, error: () => draft.jobs[0].job.status.errContext };
}

test("blocks are decoded one by one, also when their base64 is wrapped", () => {
  const { run, deposits, hear } = opened(2);
  hear(block(16 * KB), ok("AQID\r\nBA=="), block(16 * KB));
  expect([run.stage, deposits[1]]).toMatchObject([
    "checking",
    { offset: 16 * KB, bytes: Buffer.of(1, 2, 3, 4) },
  ]);
});

test.each([
  ["a short block in the middle", [block(100), block(1), block(16 * KB)]],
  ["a last block that is too long", [block(16 * KB), block(17 * KB), block(16 * KB)]],
  ["text that is not base64", [block(16 * KB), ok("<!!>"), block(16 * KB)]],
  ["another file's head", [block(16 * KB), block(1), block(16 * KB, 2)]],
  [
    "a block whose index was refused",
    [block(16 * KB), { ...ok(""), replies: [{ status: 400 }, block(1)] }, block(16 * KB)],
  ],
])("%s spoils its whole message", (_what, replies) => {
  const { run, deposits, hear } = opened(2);
  hear(...replies);
  expect([deposits, run.download.bytes, run.task.action.step]).toEqual([[], 0, "open"]);
});

test.each([
  [9_999_999, /more than a collector can write/],
  [1.5, /no usable BlockCount/],
  [-2, /was started on the device/],
])("a BlockCount of %d fails the job before any block is asked for", (blocks, cause) => {
  expect(opened(blocks).error()).toMatch(cause);
});

test("a device that aborts whatever it is asked fails the job within a few check-ins", () => {
  const { draft, run, error } = opened(1000);
  for (let count = 0; count < 8 && draft.run; count++) afterSilence(draft, run, "aborted");
  expect(error()).toMatch(/aborts the check-in/);
});

test("one loss changes nothing, and losses at the same place shrink the messages to a floor", () => {
  const { draft, run } = opened(1000);
  const budgets = Array.from(
    { length: 6 },
    () => afterSilence(draft, run, "lost") ?? run.download.budget / KB,
  );
  expect(budgets).toEqual([2048, 1024, 512, 256, 128, 128]);
});

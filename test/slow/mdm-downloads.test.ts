// Downloads of more than one message, and captures on devices that make them hard.
import { findLog } from "@muster/fleet";
import { expect, test } from "vitest";
import {
  CAPTURE,
  CHANNEL,
  COLLECT,
  collector,
  failure,
  KERNEL,
  MINUTE,
  NETWORK,
  POLL_INTERVAL,
  startMdmLogs,
  withDiag,
} from "../services/mdm-logs-rig.ts";

/** More than one message of blocks. */
const LONG = { traceSize: 1_700_001 };

async function cutMidway(rig, command, delivered = false) {
  const id = await rig.command(command);
  rig.device.faults.breakAfterBlocks = { blocks: 98, delivered };
  await expect(rig.checkIn()).rejects.toThrow(/broke/);
  return id;
}

test.each([true, false])("a download goes on where it was cut (delivered: %s)", async (delivered) => {
  const rig = await withDiag(LONG);
  const job = await rig.finish(await cutMidway(rig, COLLECT, delivered));
  await rig.expectKept(job, rig.device.traces[0]);
  // The file has 104 blocks.
  expect(rig.device.blocksRead).toBeLessThan(130);
});

test("a file that was replaced between two check-ins is fetched from its start", async () => {
  const rig = await withDiag(LONG);
  const id = await cutMidway(rig, COLLECT);
  rig.device.controlCollector("Diag", "START");
  rig.device.controlCollector("Diag", "STOP");
  await rig.expectKept(await rig.finish(id), rig.device.traces[1]);
});

test("a file that is replaced within a check-in is not mixed with the old one", async () => {
  const rig = await withDiag(LONG);
  rig.beforeMessage = () => {
    if (rig.device.blocksRead < 50 || rig.device.traces.length > 1) return;
    rig.device.controlCollector("Diag", "START");
    rig.device.controlCollector("Diag", "STOP");
  };
  await rig.expectKept(await rig.run(COLLECT), rig.device.traces[1]);
});

test.each([
  ["aborts large answers", { abortAboveBytes: 30_000 }],
  ["sends blocks in chunks and repeats itself", { chunkBytes: 16_000, repeatMessages: true }],
  ["has no DataBlocks", { statusFor: { [`${CHANNEL}/Diag/DataBlocks/0`]: 404 } }],
])("a device that %s gives its trace all the same", async (_what, faults) => {
  const rig = await withDiag({ traceSize: 40_000 });
  rig.device.faults = faults;
  await rig.expectKept(await rig.run(COLLECT), rig.device.traces[0]);
});

test("a block that cannot be read fails the job, and nothing is kept or deleted", async () => {
  const rig = await withDiag(LONG);
  await rig.want([collector("Diag", { started: false })]);
  await rig.checkIn();
  rig.device.faults.statusFor = { [`${CHANNEL}/Diag/DataBlocks/100`]: 500 };

  const job = await rig.run({ ...COLLECT, delete: true });
  await rig.checkIn();
  expect(job).toMatchObject(failure(/block answered 500/));
  expect([await findLog(rig.ports.store, job.id), await rig.inboxes()]).toEqual([undefined, []]);
  expect(rig.onDevice("Diag").trace).toBeDefined();
});

test.each([true, false])(
  "a capture cut at any message runs once and arrives (delivered: %s)",
  async (delivered) => {
    const rig = await startMdmLogs({ traceSize: 20_000 });
    const interval = rig.device.get(POLL_INTERVAL);

    for (let messages = 2; messages <= 7; messages++) {
      const id = await rig.command(CAPTURE);
      for (let count = 0; count < 3; count++) {
        rig.device.faults.breakAfter = { messages, delivered };
        await rig.checkIn().catch((error) => expect(error.message).toMatch(/broke/));
        rig.device.faults.breakAfter = undefined;
        await rig.device.checkIn();
        await rig.work();
        rig.skip(count === 0 ? 5 * MINUTE : 0);
      }

      const job = await rig.finish(id);
      await rig.expectKept(job, rig.device.traces[messages - 2]);
      expect([job.result.deleted, rig.device.traces.length]).toEqual([true, messages - 1]);
      expect([rig.device.collectors(), rig.device.get(POLL_INTERVAL)]).toEqual([[], interval]);
    }
  },
);

test("two captures take turns, and each gets its own trace", async () => {
  const rig = await startMdmLogs();
  const ids = [await rig.command(CAPTURE), await rig.command({ ...CAPTURE, providers: [{ guid: NETWORK }] })];

  for (const [index, id] of ids.entries()) {
    await rig.checkIn();
    rig.skip(5 * MINUTE);
    await rig.expectKept(await rig.finish(id), rig.device.traces[index]);
  }
  expect(rig.device.traces.map(({ providers }) => providers)).toEqual([[KERNEL], [NETWORK]]);
});

test("a long capture polls slowly at first, and its polling is not taken for drift", async () => {
  const rig = await startMdmLogs({}, { poll: { every: 120 } });
  await rig.want([]);
  await rig.checkIn();
  const interval = rig.device.get(POLL_INTERVAL);
  const id = await rig.command({ ...CAPTURE, seconds: 3600 });
  await rig.checkIn();
  expect((await rig.run({ type: "sync" })).status.state).toBe("completed");
  expect(rig.device.get(POLL_INTERVAL)).toBe("15");

  rig.skip(45 * MINUTE);
  await rig.checkIn();
  expect(rig.device.get(POLL_INTERVAL)).toBe("1");

  rig.skip(15 * MINUTE);
  await rig.expectKept(await rig.finish(id), rig.device.traces[0]);
  expect(rig.device.get(POLL_INTERVAL)).toBe(interval);
  expect((await rig.record()).jobs.filter(({ job }) => job.cause === "drift")).toEqual([]);
});

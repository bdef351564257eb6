import { openJob } from "@muster/model";
import { expect, test } from "vitest";
import { hearOutcome, nextStepAt, stepLogJobs } from "./index.ts";

const MINUTE = 60_000;
const COLLECT = { type: "collectLogs", collector: "Net", fileName: "a.etl" };
const NEWEST = { type: "collectLogs", collector: "Net" };
const listed = (...list) => ({ kind: "ok", list });

/** A device's jobs, which expire after an hour, and a scene that the test changes. */
function given(requests, collectors = []) {
  const known = collectors.map((each) => ({ folder: each.name, running: false, managed: true, ...each }));
  const scene = {
    now: 0,
    connection: { connected: true, since: 0 },
    collectors: known,
    collector: (name) => known.find((each) => each.name === name) ?? { name, folder: name },
    holdState: () => ({ state: "pending" }),
  };
  const device = {
    scene,
    jobs: requests.map((request, index) => ({
      ...openJob({ deviceId: "d", kind: request.type, cause: "command" }, index, 0),
      expiresAt: 60 * MINUTE,
      logs: { request, inbox: "inbox" },
    })),
    job: (index = 0) => device.jobs[index].job,

    /** The next task that is due now, if any. */
    task() {
      for (let turn = 0; turn < 5; turn++) {
        const { jobs, task } = stepLogJobs(device.jobs, scene);
        device.jobs = jobs;
        if (task) return task;
      }
      return undefined;
    },
    /** Ends the next action with an outcome, and gives that action. */
    answer(outcome) {
      const task = device.task();
      device.jobs = hearOutcome(device.jobs, task, outcome, scene);
      return task.action;
    },
  };
  return device;
}

test("an upload is asked for once, although its message comes again", () => {
  const device = given([COLLECT]);

  expect(device.task().action.kind).toBe("upload");
  expect(device.task().action.kind).toBe("look");
});

test("the outcome of an action is dropped when its job has moved on", () => {
  const device = given([COLLECT]);
  const slow = device.task();
  device.answer({ kind: "arrived", size: 5 });

  const refusal = { kind: "error", nature: "lasting", error: { errContext: "no" } };
  expect(hearOutcome(device.jobs, slow, refusal, device.scene)).toEqual(device.jobs);
});

test("a device's word that it has uploaded completes nothing, and each lapsed credential is followed by a longer", () => {
  const device = given([COLLECT]);
  device.jobs[0].expiresAt = 24 * 60 * MINUTE;

  const minutes = [1, 2, 3, 4, 5].map(() => {
    const { lapsesAt } = device.answer({ kind: "ok" });
    const life = lapsesAt - device.scene.now;
    device.scene.now = lapsesAt;
    device.answer({ kind: "absent" });
    return life / MINUTE;
  });

  expect(minutes).toEqual([15, 60, 240, 240, 240]);
  expect(device.job().status.errContext).toBe(
    "could not upload Net\\a.etl in 5 tries: the file never arrived",
  );
});

test("a file that arrived while Muster was down is kept, although the deadline has passed", () => {
  const device = given([COLLECT]);
  device.task();
  device.scene.now = 600 * MINUTE;

  device.answer({ kind: "arrived", size: 5 });

  expect(device.task().action).toMatchObject({
    kind: "keep",
    log: { id: device.job().id, fileName: "a.etl" },
  });
});

test("a job whose trace is kept completes although the device goes away before the delete", () => {
  const device = given([{ ...COLLECT, delete: true }]);
  device.answer({ kind: "arrived", size: 5 });
  device.answer({ kind: "kept", log: { id: "log", collector: "Net", size: 5, sha256: "ab" } });
  device.scene.now += 5 * MINUTE;

  device.answer({ kind: "offline" });

  expect(device.job()).toMatchObject({ status: { state: "completed" }, result: { size: 5, deleted: false } });
});

test("an offline device is tried ever less often, and at once when it connects", () => {
  const device = given([COLLECT]);
  device.scene.connection = { connected: false, since: 0 };
  for (let tries = 0; tries < 12; tries++) {
    device.scene.now = nextStepAt(device.jobs, device.scene);
    device.answer({ kind: "offline" });
  }
  expect(nextStepAt(device.jobs, device.scene) - device.scene.now).toBe(5 * MINUTE);
  expect([device.task(), device.job().attempts]).toEqual([undefined, 0]);

  device.scene.connection = { connected: true, since: device.scene.now };
  expect(device.task().action.kind).toBe("upload");
});

test("a job waits for the one before it, and says so if it expires meanwhile", () => {
  const device = given([COLLECT, { type: "listLogs" }]);
  device.jobs[1].expiresAt = MINUTE;
  device.answer({ kind: "silent" });
  device.scene.now = MINUTE;

  expect(device.task().jobId).toBe(device.job(0).id);
  expect(device.job(1).status.errContext).toBe("the command expired while it waited for an earlier log job");
});

test("a folder that a device reports is not used unless it is a plain name", () => {
  const device = given(
    [NEWEST, { type: "deleteLog", collector: "Net" }],
    [{ name: "Net", folder: "..\\.." }],
  );

  expect(device.task()).toBeUndefined();
  for (const index of [0, 1])
    expect(device.job(index).status.errContext).toContain("not a plain folder name");
});

test("a running collector that no profile has is never stopped", () => {
  const device = given([NEWEST], [{ name: "Net", running: true, managed: false }]);

  device.answer(listed());

  expect(device.job().status.errContext).toContain("Muster stops only a profile's collectors");
});

test("no file is guessed to be the newest", () => {
  const device = given([NEWEST]);

  device.answer(listed("a.etl", "b.etl"));

  expect(device.job().status.errContext).toContain("do not say which is newest; name the file");
});

test("in a shared folder only the named collector's files are deleted", () => {
  const places = [
    { name: "Net", folder: "Logs" },
    { name: "Disk", folder: "Logs", fileName: "disk.etl" },
  ];
  const others = ["disk.etl", "Net_2_2026_01_01_00_00_00.etl", "loose.etl", "notes.txt"];
  const own = "NET_2026_01_01_00_00_00.etl";
  const device = given([{ type: "deleteLog", collector: "Net" }], places);

  device.answer(listed(own, ...others));
  expect(device.answer({ kind: "ok" }).call.payload).toEqual({ folder: "Logs", fileName: own });
  device.answer(listed(...others));

  expect(device.job().result).toEqual({ deleted: [own] });
});

test("a long list keeps its newest 300 files, and counts the rest", () => {
  const device = given([{ type: "listLogs" }]);
  const names = Array.from({ length: 350 }, (_, index) => `Net_${2000 + index}_01_01_00_00_00.etl`);

  device.answer(listed("Net"));
  device.answer(listed(...names));

  const { files, omitted } = device.job().result;
  expect([files.map(({ fileName }) => fileName), omitted]).toEqual([names.slice(50), 50]);
});

test.each([
  [[{ kind: "error", nature: "lasting", error: { errContext: "no" } }], true],
  [
    [
      { kind: "arrived", size: 5 },
      { kind: "impossible", cause: "no" },
    ],
    true,
  ],
  [[{ kind: "error", nature: "missing", error: { errContext: "no" } }], false],
  [[{ kind: "arrived", size: 0 }], false],
])("a capture that fails on %j points to its file: %s", (outcomes, points) => {
  const settings = { logFileFolder: "MusterCapture", logFileName: "j.etl" };
  const device = given([{ type: "captureLogs", seconds: 0, settings }]);
  device.scene.holdState = () => ({ state: "reached" });
  for (const outcome of outcomes) device.answer(outcome);

  const { state, errContext } = device.job().status;
  expect([state, errContext.includes("--collector MusterCapture --file j.etl")]).toEqual(["failed", points]);
});

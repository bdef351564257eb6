import { devices, eventSegments, updateDevice } from "@muster/fleet";
import { failJob, openJob } from "@muster/model";
import { expect, test } from "vitest";
import { publishJob } from "../../services/reporter/src/publish-job.ts";
import { report } from "../../services/reporter/src/report.ts";
import { MAX_WAITING_EVENTS } from "../../shared/fleet/src/device-events.ts";
import { eventually, KIOSK, startFleet } from "./fleet.ts";
import { startPc } from "./mdm-apps-rig.ts";
import { random, seeds, withFaults } from "./port-faults.ts";

const kiosk = (version = "1.0.0.0") => ({ name: "main", apps: [{ name: "Acme.Kiosk", version }] });

async function logOf(fleet, id) {
  const events = [];
  for await (const { event } of fleet.client.events({
    from: "start",
    follow: false,
    subject: `devices/${id}`,
  }))
    events.push(event);
  return events;
}

const once = (events) => [...new Map(events.map((event) => [event.id, event])).values()];
const told = ({ type, data }) => (data.previous ? `${data.previous} > ${data.state}` : type.slice(7, -3));
const storyOf = async (fleet, id) => (await logOf(fleet, id)).map(told);
const ADDED = ["device.created", "pending > compliant"];
const INSTALLED = ["compliant > pending", "job.completed", "pending > compliant"];

async function withDevice() {
  const fleet = await startFleet();
  const device = await fleet.add("d");
  await fleet.quiet();
  return { fleet, device };
}

test("a twin device's life is told once, in order", async () => {
  const { fleet, device } = await withDevice();
  await fleet.apply(kiosk());
  await fleet.quiet();

  await fleet.patch("d", { apps: null });
  await eventually(async () => expect(await fleet.jobs("d")).toHaveLength(2));
  await fleet.quiet();

  device.faults.failInstalls = 4;
  await fleet.apply(kiosk("2.0.0.0"));
  await eventually(async () => expect((await fleet.client.device("d")).state).toBe("failed"));
  await fleet.quiet();
  await fleet.client.removeDevice("d");

  await eventually(async () =>
    expect(await storyOf(fleet, "d")).toEqual([
      ...ADDED,
      ...INSTALLED,
      ...["drift.detected", ...INSTALLED],
      ...["compliant > pending", "job.failed", "pending > failed"],
      "device.deleted",
    ]),
  );
  const events = await logOf(fleet, "d");
  expect(events[3].data).toEqual((await fleet.jobs("d"))[0]);
  expect(events[5].data).toMatchObject({ deviceId: "d", channel: "twin", kind: "app", key: KIOSK });
  expect(events.at(-2).data.reason).toContain(KIOSK);
  expect(once(events)).toHaveLength(events.length);
});

test("a change of tags that brings no work is no event", async () => {
  const { fleet } = await withDevice();
  await fleet.client.patchTwin("d", { tags: { floor: 2 } });
  await fleet.quiet();
  expect(await storyOf(fleet, "d")).toEqual(ADDED);
});

test("an MDM device's enrollment, drifted settings and unenrollment are told", async () => {
  const { fleet, device, settlesAs } = await startPc();
  const uris = ["Camera/AllowCamera", "Update/ActiveHoursStart", "Update/ActiveHoursEnd"].map(
    (path) => `./Device/Vendor/MSFT/Policy/Config/${path}`,
  );
  const until = (state) =>
    eventually(async () => {
      await settlesAs();
      expect(await fleet.client.device("PC1")).toMatchObject({ state });
    });
  const drifts = async () => (await logOf(fleet, "PC1")).filter((event) => told(event) === "drift.detected");

  await fleet.apply({ name: "main", settings: Object.fromEntries(uris.map((uri) => [uri, 0])) });
  await until("compliant");
  device.set(uris[0], 1);
  device.set(uris[1], 7);
  await fleet.client.sendCommand("PC1", { type: "sync" });
  await eventually(async () => {
    await device.checkIn();
    expect((await drifts()).map(({ data }) => data)).toMatchObject([
      { channel: "mdm", kind: "setting", key: uris[0], desired: "0", observed: "1" },
      { key: uris[1], observed: "7" },
    ]);
  });
  await until("compliant");

  await fleet.client.sendCommand("PC1", { type: "unenroll" });
  await eventually(async () => {
    await device.checkIn().catch(() => {});
    expect((await storyOf(fleet, "PC1")).at(-1)).toBe("compliant > unenrolled");
  });
  const story = await storyOf(fleet, "PC1");
  expect(story.slice(0, 2)).toEqual(["device.created", "enrollment.completed"]);
  expect(story.filter((word) => /^(enrollment|drift)/.test(word))).toEqual([
    "enrollment.completed",
    "drift.detected",
    "drift.detected",
    "enrollment.ended",
  ]);
});

const isAppend = (name, args) => name === "store.put" && args[0] === eventSegments;

test.each([
  [
    "the reporter's messages are lost",
    (name, args, call) => (name === "queues.send" && args[0] === "results" ? Promise.resolve() : call()),
  ],
  [
    "the log cannot be written",
    (name, args, call) => (isAppend(name, args) ? Promise.reject(new Error("died")) : call()),
  ],
  [
    "the reporter dies after it has written the log",
    async (name, args, call) => {
      const result = await call();
      if (isAppend(name, args)) throw new Error("died");
      return result;
    },
  ],
])("no event is lost when %s", async (_, around) => {
  const { fleet } = await withDevice();
  fleet.faults.around = around;
  await fleet.apply(kiosk());
  await eventually(async () => expect((await fleet.item("d", KIOSK))?.state).toBe("compliant"));
  expect((await fleet.store.get(devices, "d")).value.events.waiting).toHaveLength(2);

  fleet.faults.around = (_name, _args, call) => call();
  await fleet.skip(60_000);
  await fleet.quiet();
  expect(once(await logOf(fleet, "d")).map(told)).toEqual([...ADDED, ...INSTALLED]);
  expect((await fleet.store.get(devices, "d")).value.events.waiting).toEqual([]);
});

test("a tag that cannot be written neither holds up events nor repeats them", async () => {
  const { fleet } = await withDevice();
  fleet.faults.around = (name, args, call) =>
    name === "hub.patchTwin" && args[2]?.background ? Promise.reject(new Error("down")) : call();
  await fleet.apply(kiosk());

  await eventually(async () => expect(await fleet.queues.deadLetters("results", 1)).toHaveLength(1));
  expect(await storyOf(fleet, "d")).toEqual([...ADDED, ...INSTALLED]);
});

test("a slow reporter does not take a job's end for told because its document is there", async () => {
  const { fleet } = await withDevice();
  const { store, ports } = fleet;
  const holding = (job, { value, etag }) => store.put(devices, "d", { ...value, jobs: [job] }, etag);
  const open = openJob({ deviceId: "d", kind: "sync", cause: "command" }, 1, Date.now());
  const ended = failJob(open, Date.now(), { errContext: "no" });

  const seenBySlow = await holding(open, await store.get(devices, "d"));
  await holding(ended, seenBySlow);
  // Another reporter gets this far, and dies before it has logged the event.
  await publishJob(store, ended);
  await report(ports, await report(ports, seenBySlow));

  expect(await storyOf(fleet, "d")).toEqual([...ADDED, "job.failed"]);
});

test("events wait for a worker's write, but not for a worker that is stuck", async () => {
  const { fleet } = await withDevice();
  fleet.faults.around = (name, args, call) =>
    name === "queues.send" && args[0] === "apps" ? Promise.resolve() : call();
  await fleet.apply(kiosk());
  expect((await fleet.store.get(devices, "d")).value.work).toEqual({ apps: expect.any(Number) });

  await fleet.skip(31_000);
  await eventually(async () => expect(await storyOf(fleet, "d")).toEqual([...ADDED, "compliant > pending"]));
});

test("the events that wait in a record are bounded, and the newest stay", async () => {
  const { fleet } = await withDevice();
  const warnings = [];
  const ports = {
    ...fleet.ports,
    queues: { send: async () => {} },
    log: { warn: (fields) => warnings.push(fields) },
  };

  let stored = await fleet.store.get(devices, "d");
  for (let change = 0; change < MAX_WAITING_EVENTS + 2; change++) {
    const item = {
      kind: "app",
      key: "a",
      want: "",
      profiles: [],
      state: change % 2 ? "failed" : "pending",
      reason: "x".repeat(9000),
    };
    stored = await updateDevice(ports, stored, (record) => ({
      record: { ...record, items: [item] },
      wake: [],
    }));
  }
  const { waiting } = stored.value.events;
  expect([waiting.length, warnings.length]).toEqual([MAX_WAITING_EVENTS, 2]);
  expect(waiting.at(-1).fact.data.state).toBe("failed");
  expect(JSON.stringify(waiting).length).toBeLessThan(200_000);
});

test("a record from before there were events is not told of as new", async () => {
  const { fleet } = await withDevice();
  const { value, etag } = await fleet.store.get(devices, "d");
  await fleet.store.put(devices, "d", { ...value, events: undefined }, etag);

  await fleet.apply(kiosk());
  await fleet.quiet();
  expect(await storyOf(fleet, "d")).toEqual([...ADDED, ...INSTALLED]);
});

test.each(seeds(1))("under faults, states chain up and every ended job is told (seed %i)", async (seed) => {
  const fleet = await startFleet();
  const ids = ["a", "b", "c", "d"];
  for (const id of ids) await fleet.add(id);
  await fleet.apply(kiosk());

  await withFaults(fleet, random(seed), () => fleet.apply(kiosk("2.0.0.0")));
  await eventually(async () => {
    await fleet.skip(3_600_000);
    for (const id of ids) {
      const events = once(await logOf(fleet, id));
      const changes = events.filter(({ data }) => data.previous).map(({ data }) => data);
      const states = ["pending", ...changes.map(({ state }) => state)];
      expect([...changes.map(({ previous }) => previous), (await fleet.client.device(id)).state]).toEqual(
        states,
      );

      const jobs = events.filter(({ type }) => type.startsWith("muster.job.")).map(({ data }) => data.id);
      expect(jobs.sort()).toEqual((await fleet.jobs(id)).map((job) => job.id).sort());
    }
  });
});

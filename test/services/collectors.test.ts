import { devices, updateDevice } from "@muster/fleet";
import { openJob } from "@muster/model";
import { holdState } from "@muster/tracing";
import { twinSize } from "@muster/twin";
import { describe, expect, test } from "vitest";
import { eventually, startFleet } from "./fleet.ts";
import { random, seeds, withFaults } from "./port-faults.ts";

const DM = "D198EE7D-C5F1-4F5F-95BE-A2EE6FA45897";
const POWER = "331C3B3A-2005-44C2-AC5E-77220C37D6B4";
const MINUTE = 60_000;

const boot = (more = {}) => ({ Boot: { providers: { [DM]: "warning" }, ...more } });
const entry = (more = {}) => ({
  reportProperties: "yes",
  applyProperties: {
    logFileSizeLimitMB: 4,
    started: true,
    [DM]: { type: "provider", traceLevel: "warning", enabled: true },
    ...more,
  },
});

const section = async (fleet) => (await fleet.desired("d")).eventTracingCollectors;
const story = async (fleet) => (await fleet.jobs("d")).map((job) => `${job.cause} ${job.status.state}`);
const record = async (fleet) => (await fleet.store.get(devices, "d")).value;

async function settled(fleet) {
  await fleet.quiet();
  return fleet.client.device("d");
}

async function applied(fleet, collectors, more = {}) {
  await fleet.apply({ name: "main", collectors, ...more });
  return settled(fleet);
}

async function patched(fleet, eventTracingCollectors) {
  await fleet.patch("d", { eventTracingCollectors });
  return settled(fleet);
}

async function oneDevice(options = {}) {
  const fleet = await startFleet();
  const device = await fleet.add("d", options);
  await fleet.quiet();
  return { fleet, device };
}

describe.each(["real", "documents"])("a device that behaves as the %s", (behaviour) => {
  test("takes every setting, drops a provider, and stops a collector that is no longer wanted", async () => {
    const { fleet, device } = await oneDevice({ behaviour });
    const settings = {
      traceLogFileMode: "circular",
      logFileSizeLimitMB: 16,
      logFileFolder: "Traces",
      logFileName: "boot.etl",
    };
    const providers = { [DM]: "warning", [POWER]: { traceLevel: "error", keywords: "0x10" } };

    expect(await applied(fleet, boot({ ...settings, providers }))).toMatchObject({
      state: "compliant",
      items: [{ kind: "collector", key: "Boot", observed: "started, 2 providers, 16 MB" }],
    });
    expect(device.collectors()).toMatchObject([
      {
        ...settings,
        started: true,
        providers: {
          [DM]: { traceLevel: "warning", keywords: "", enabled: true },
          [POWER]: { traceLevel: "error", keywords: "0000000000000010", enabled: true },
        },
      },
    ]);

    expect((await applied(fleet, boot(settings))).state).toBe("compliant");
    expect(device.collectors()[0].providers).toMatchObject({ [POWER]: { enabled: false } });

    expect(await applied(fleet, undefined)).toMatchObject({ state: "compliant", items: [] });
    expect(device.collectors()).toMatchObject([{ started: false }]);
    expect(device.files()).toMatchObject([{ folder: "Traces", fileName: "boot.etl" }]);
    expect(await section(fleet)).toEqual({});
    expect((await record(fleet)).collectors).toBeUndefined();
    expect(await story(fleet)).toEqual(Array(3).fill("profile completed"));
  });

  test("accepts a collector that it is told not to report", async () => {
    const { fleet, device } = await oneDevice({ behaviour });

    expect(await applied(fleet, boot({ reportProperties: "no" }))).toMatchObject({
      state: "compliant",
      items: [{ state: "accepted" }],
    });
    expect(device.collectors()).toMatchObject([{ started: true }]);
  });

  test("leaves a watched collector running, and reports it through the query", async () => {
    const { fleet, device } = await oneDevice({ behaviour });
    await applied(fleet, boot());

    expect((await applied(fleet, { Boot: { applyProperties: "no" } })).items).toMatchObject([
      { state: "compliant", desired: "watched", observed: "started, 1 provider, 4 MB" },
    ]);
    expect(await section(fleet)).toEqual({ "?": "detailed" });

    expect((await applied(fleet, undefined)).items).toEqual([]);
    expect(await section(fleet)).toEqual({});
    expect(device.collectors()).toMatchObject([{ started: true }]);
  });

  test("is put right when Muster's entry is edited or deleted", async () => {
    const { fleet, device } = await oneDevice({ behaviour });
    await applied(fleet, boot());
    const written = await section(fleet);

    for (const edit of [{ Boot: { applyProperties: { started: false } } }, null]) {
      expect((await patched(fleet, edit)).state).toBe("compliant");
      expect(await section(fleet)).toEqual(written);
      expect(device.collectors()).toMatchObject([{ started: true }]);
    }
    expect(await story(fleet)).toEqual(["profile completed", "drift completed", "drift completed"]);
  });

  test("fails after four attempts, and recovers with a sync", async () => {
    const { fleet, device } = await oneDevice({ behaviour });
    await applied(fleet, boot({ started: false }));

    device.faults = { failCollectors: Infinity };
    await applied(fleet, boot());
    await eventually(async () => expect((await fleet.item("d", "Boot")).state).toBe("failed"));
    expect((await settled(fleet)).items[0].reason).toMatch(
      /Simulated collector failure|stopped, not started/,
    );
    expect((await fleet.jobs("d")).at(-1)).toMatchObject({ attempts: 4, status: { state: "failed" } });

    device.faults = {};
    const sync = await fleet.client.sendCommand("d", { type: "sync" });
    expect((await settled(fleet)).state).toBe("compliant");
    expect((await fleet.client.job(sync.id)).status.state).toBe("completed");
  });

  test("costs two twin writes to converge, and none to stay so", async () => {
    const { fleet, device } = await oneDevice({ behaviour });

    fleet.calls.length = 0;
    await applied(fleet, boot({ traceLogFileMode: "circular" }));
    expect([fleet.count("hub.patchTwin"), fleet.count("hub.getTwin")]).toEqual([2, 0]);
    expect(fleet.count("queues.send")).toBeLessThanOrEqual(10);

    fleet.calls.length = 0;
    await device.start();
    await fleet.quiet();
    expect([fleet.count("hub.patchTwin"), fleet.count("hub.getTwin")]).toEqual([0, 0]);
    expect(await story(fleet)).toEqual(["profile completed"]);
  });
});

test("an app and a collector of one profile share a twin write", async () => {
  const { fleet } = await oneDevice();

  fleet.calls.length = 0;
  const { state, items } = await applied(fleet, boot(), {
    apps: [{ name: "Acme.Kiosk", version: "1.0.0.0" }],
  });

  expect([state, items.length]).toEqual(["compliant", 2]);
  expect(await story(fleet)).toEqual(["profile completed", "profile completed"]);
  expect((await fleet.hub.getTwin("d")).tags.muster).toEqual({ state: "compliant", items: 2, compliant: 2 });
  expect([fleet.count("hub.patchTwin"), fleet.count("hub.getTwin")]).toEqual([2, 0]);
});

test("an app and a collector that fit the twin only one at a time are not written together", async () => {
  const { fleet } = await oneDevice();
  const apps = [{ name: "Acme.Kiosk", version: "1.0.0.0" }];
  await applied(fleet, undefined, { apps });
  const room = 32_768 - twinSize({ windows: await fleet.desired("d") });

  // The new app's entry and the collector's each need more than half of what is left.
  const sizes = [...Array(7).fill(4000), room - 28_000 - 450];
  await fleet.patch("d", Object.fromEntries(sizes.map((size, index) => [`f${index}`, "x".repeat(size)])));
  const { items } = await applied(fleet, boot({ providers: [DM, POWER] }), {
    apps: [...apps, { name: "Acme.Till", version: "1.0.0.0" }],
  });

  expect(items.map(({ kind, state }) => `${kind} ${state}`).sort()).toEqual([
    "app compliant",
    "app compliant",
    "collector failed",
  ]);
});

test("collectors go ahead when the app worker is stuck", async () => {
  const { fleet, device } = await oneDevice();
  fleet.faults.around = (name, args, call) =>
    name === "queues.send" && args[0] === "apps" ? undefined : call();
  await fleet.apply({ name: "main", collectors: boot(), apps: [{ name: "Acme.Kiosk", version: "1.0.0.0" }] });

  await fleet.skip(MINUTE);
  await eventually(() => expect(device.collectors()).toMatchObject([{ started: true }]));
});

test("an inventory query comes and goes beside a collector", async () => {
  const { fleet } = await oneDevice();
  await applied(fleet, boot(), { inventory: { store: true } });
  expect(Object.keys((await fleet.desired("d")).apps)).toEqual(["?"]);

  await applied(fleet, boot());
  expect((await fleet.desired("d")).apps).toEqual({});
});

test("each level of the query decides what is reported of a collector without an entry", async () => {
  const { fleet } = await oneDevice({ behaviour: "documents" });
  await applied(fleet, boot());
  await applied(fleet, undefined);

  const levels = { detailed: expect.objectContaining({ started: false }), minimal: "", none: undefined };
  for (const [level, shown] of Object.entries(levels)) {
    expect((await applied(fleet, { "?": level })).items).toEqual([]);
    const { windows } = (await fleet.hub.getTwin("d")).properties.reported;
    expect(windows.eventTracingLogs?.Boot, level).toEqual(shown);
  }
});

test("a dry run says what would be changed, added and stopped, and writes nothing", async () => {
  const { fleet } = await oneDevice();
  await applied(fleet, { ...boot(), Old: { providers: [DM] } });
  const before = await section(fleet);

  const collectors = { ...boot({ started: false }), New: { providers: [DM] } };
  const { lines } = await fleet.plan([{ name: "main", collectors }]);
  expect(lines.map(({ action, key }) => `${action} ${key}`).sort()).toEqual([
    "add New",
    "change Boot",
    "release Old",
  ]);
  expect(await section(fleet)).toEqual(before);
});

test("a sync restarts a collector that has stopped on the device", async () => {
  const { fleet, device } = await oneDevice();
  await applied(fleet, boot());
  device.stopCollector("Boot");

  const sync = await fleet.client.sendCommand("d", { type: "sync" });
  await eventually(async () => expect((await fleet.client.job(sync.id)).status.state).toBe("completed"));
  expect(device.collectors()).toMatchObject([{ started: true }]);
});

test("an offline device's collector waits without using attempts", async () => {
  const { fleet, device } = await oneDevice({ offline: true });
  await applied(fleet, boot());
  await fleet.skip(600 * MINUTE);
  expect((await settled(fleet)).items).toMatchObject([{ state: "pending", reason: "the device is offline" }]);

  await device.start();
  expect((await settled(fleet)).state).toBe("compliant");
  expect(await fleet.jobs("d")).toMatchObject([{ attempts: 1, status: { state: "completed" } }]);
});

test("a patch that the device missed is written again after the deadline", async () => {
  const { fleet, device } = await oneDevice({ faults: { missPatches: 1 } });
  expect((await applied(fleet, boot())).state).toBe("pending");

  await fleet.skip(6 * MINUTE);
  await eventually(async () => expect((await fleet.item("d", "Boot")).state).toBe("compliant"));
  expect(device.collectors()).toMatchObject([{ started: true }]);
});

test("an entry whose write was never acknowledged is still Muster's to stop", async () => {
  const { fleet, device } = await oneDevice();
  let lost = false;
  fleet.faults.around = async (name, args, call) => {
    const result = await call();
    if (lost || name !== "hub.patchTwin" || !args[1].properties) return result;
    lost = true;
    throw new Error("the reply was lost");
  };

  expect([(await applied(fleet, boot())).state, lost]).toEqual(["compliant", true]);
  await applied(fleet, undefined);
  expect(device.collectors()).toMatchObject([{ started: false }]);
});

test("a collector that the twin has no room for fails, and goes in once there is", async () => {
  const { fleet } = await oneDevice();
  const filler = Object.fromEntries([..."abcdefgh"].map((key) => [key, "x".repeat(4080)]));
  await fleet.patch("d", { filler });

  expect((await applied(fleet, boot())).items).toMatchObject([
    { state: "failed", reason: expect.stringContaining("a twin holds 32768") },
  ]);

  await fleet.patch("d", { filler: null });
  expect((await settled(fleet)).state).toBe("compliant");
});

test("a plan refuses a collector that fits the twin only without the apps that come with it", async () => {
  const { fleet } = await oneDevice();
  const providers = Array.from({ length: 64 }, (_, index) => `${DM.slice(0, -2)}${index + 10}`);
  const collectors = Object.fromEntries([..."abcde"].map((name) => [name, { providers }]));
  const apps = Array.from({ length: 100 }, (_, index) => ({
    pkgFamilyName: `Acme.App${index}_4bknhkcr18t04`,
    version: "not installed",
  }));
  const profiles = [
    { name: "tracing", collectors },
    { name: "cleanup", apps },
  ];
  const refused = async (planned) =>
    (await fleet.plan(planned)).lines.filter(({ action }) => action === "refuse").map(({ key }) => key);

  expect(await refused(profiles.slice(0, 1))).toEqual([]);
  const foretold = await refused(profiles);
  expect(foretold).toContain("e");

  await fleet.apply(...profiles);
  const { items } = await settled(fleet);
  expect(items.filter(({ state }) => state === "failed").map(({ key }) => key)).toEqual(foretold);
});

describe("an entry that someone else wrote", () => {
  test("is followed, never changed, and conflicts only with a profile that disagrees", async () => {
    const { fleet } = await oneDevice();
    expect((await patched(fleet, { Boot: entry() })).items).toMatchObject([{ state: "compliant" }]);
    expect(await story(fleet)).toEqual(["twin completed"]);

    expect((await applied(fleet, boot())).items).toMatchObject([{ state: "compliant", profiles: ["main"] }]);
    expect((await applied(fleet, boot({ logFileSizeLimitMB: 8 }))).items).toMatchObject([
      { state: "conflict", reason: expect.stringContaining("the twin's entry Boot wants it") },
    ]);

    await applied(fleet, undefined);
    expect(await section(fleet)).toEqual({ Boot: entry() });
    expect((await patched(fleet, { Boot: null })).items).toEqual([]);
  });

  test("fails with the cause when it is malformed", async () => {
    const { fleet } = await oneDevice();
    expect((await patched(fleet, { Boot: entry({ logFileFolder: "..\\up" }) })).items).toMatchObject([
      { state: "failed", reason: expect.stringContaining("eventTracingCollectors.Boot: logFileFolder is") },
    ]);
  });

  test('is named when its applyProperties "no" breaks the real client', async () => {
    const { fleet } = await oneDevice();
    await patched(fleet, { Other: { reportProperties: "yes", applyProperties: "no" } });
    await applied(fleet, boot());

    expect(await fleet.item("d", "Boot")).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("such as Other"),
    });
  });
});

test("a job's hold stops a collector for a while, with no drift", async () => {
  const { fleet, device } = await oneDevice();
  await applied(fleet, boot());

  const job = openJob({ deviceId: "d", kind: "collectLogs", key: "Boot", cause: "command" }, ["hold"], 0);
  const logs = {
    request: { type: "collectLogs", collector: "Boot", delete: false },
    hold: { name: "Boot", started: false, since: 1 },
  };
  const setJobs = async (jobs) => {
    const stored = await fleet.store.get(devices, "d");
    await updateDevice(fleet.ports, stored, (before) => ({ record: { ...before, jobs }, wake: ["logs"] }));
  };
  // The test stands in for the job's own handler.
  fleet.faults.around = (name, args, call) =>
    name === "queues.send" && args[0] === "logfiles" ? undefined : call();

  await setJobs([{ ...job, logs }]);
  await eventually(async () => expect(holdState(await record(fleet), "Boot")).toEqual({ state: "reached" }));
  expect(device.collectors()).toMatchObject([{ started: false }]);
  expect((await fleet.item("d", "Boot")).state).toBe("compliant");

  await setJobs([]);
  await eventually(() => expect(device.collectors()).toMatchObject([{ started: true }]));
  await eventually(async () => expect((await record(fleet)).collectors.awaitsReport).toBe(false));
  expect((await fleet.jobs("d")).filter(({ kind }) => kind === "collector")).toHaveLength(1);
});

describe("a record that was stored before Muster followed collectors", () => {
  async function released() {
    const { fleet, device } = await oneDevice();
    await patched(fleet, { Old: entry() });

    const { value, etag } = await fleet.store.get(devices, "d");
    const twin = { ...value.twin, tracing: undefined };
    await fleet.store.put(devices, "d", { ...value, twin, collectors: undefined, items: [] }, etag);
    fleet.calls.length = 0;
    return { fleet, device };
  }

  test("has its twin read before anything is written over someone else's entry", async () => {
    const { fleet } = await released();

    expect((await applied(fleet, { Old: { providers: [POWER] } })).items).toMatchObject([
      { state: "conflict" },
    ]);
    expect(await section(fleet)).toEqual({ Old: entry() });
    expect(fleet.count("hub.getTwin")).toBe(1);
  });

  test("learns of its collectors at the device's next report, and only watches them", async () => {
    const { fleet, device } = await released();
    await device.start();

    expect((await settled(fleet)).items).toMatchObject([{ key: "Old", state: "compliant" }]);
    expect(
      fleet.calls.filter(({ method, args }) => method === "hub.patchTwin" && args[1].properties),
    ).toEqual([]);
    expect(await story(fleet)).toEqual(["twin completed"]);
  });
});

test.each(seeds(1))(
  "with faults at every port, no collector is left running unwanted (seed %i)",
  async (seed) => {
    const chance = random(seed * 7919);
    const fleet = await startFleet();
    const ids = ["a", "b", "c"];
    const simulated = await Promise.all(
      ids.map((id) => fleet.add(id, { behaviour: id === "a" ? "documents" : "real" })),
    );

    await withFaults(fleet, chance, async () => {
      for (const round of [1, 2, 3]) {
        const collectors = {
          ...boot({ providers: [round % 2 ? DM : POWER] }),
          [`Round${round}`]: { providers: [DM] },
        };
        await fleet.apply({
          name: "main",
          collectors,
          apps: [{ name: "Acme.Kiosk", version: `${round}.0.0.0` }],
        });
      }
    });
    await eventually(async () => {
      await fleet.skip(62 * MINUTE);
      expect((await fleet.client.jobs({ state: "pending" })).items).toEqual([]);
      for (const id of ids) {
        const { tags, properties } = await fleet.hub.getTwin(id);
        expect(tags.muster).toEqual({ state: "compliant", items: 3, compliant: 3 });
        expect(Object.keys(properties.desired.windows.eventTracingCollectors).sort()).toEqual([
          "Boot",
          "Round3",
        ]);
      }
    });

    for (const device of simulated) {
      const running = device.collectors().filter(({ started }) => started);
      expect(running.map(({ name }) => name).sort()).toEqual(["Boot", "Round3"]);
      expect(running.filter(({ providers }) => providers[POWER]?.enabled)).toEqual([]);
    }
  },
);

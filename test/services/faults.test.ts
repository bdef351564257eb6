import { devices, enrolled, upsertDevice } from "@muster/fleet";
import { ThrottledError } from "@muster/ports";
import { describe, expect, test } from "vitest";
import { eventually, KIOSK, keyOf, startFleet, TILL } from "./fleet.ts";

const profile = (version) => ({ name: "main", apps: [{ name: "Acme.Kiosk", version }] });
const compliant = (fleet, id = "d") =>
  eventually(async () =>
    expect(await fleet.item(id, KIOSK)).toMatchObject({ state: "compliant", profiles: ["main"] }),
  );

/** Runs `instead` for the first `times` calls that `matches`. */
function disturb(fleet, matches, instead, times = 1) {
  let left = times;
  fleet.faults.around = (name, args, call) => (matches(name, args) && left-- > 0 ? instead(call) : call());
}
const twinWrite = (name) => name === "hub.patchTwin";

describe("cost", () => {
  test("a change costs a device two twin writes and no twin read", async () => {
    const fleet = await startFleet();
    await fleet.add("d");
    await fleet.apply(profile("1.0.0.0"));
    await fleet.quiet();

    fleet.calls.length = 0;
    await fleet.apply(profile("2.0.0.0"));
    await fleet.quiet();
    expect([fleet.count("hub.patchTwin"), fleet.count("hub.getTwin")]).toEqual([2, 0]);
  });

  test("a re-report, an unchanged apply and a sweep cause no message, job or twin write", async () => {
    const fleet = await startFleet();
    const device = await fleet.add("d");
    await fleet.apply(profile("1.0.0.0"));
    await fleet.quiet();

    fleet.calls.length = 0;
    await device.stop();
    await device.start();
    await fleet.apply(profile("1.0.0.0"));
    await fleet.quiet();
    await fleet.skip(7_200_000);

    expect(["queues.send", "hub.patchTwin", "hub.getTwin"].map(fleet.count)).toEqual([0, 0, 0]);
    expect(await fleet.jobs("d")).toHaveLength(1);
  });
});

test("keys that someone writes between Muster's read and write survive", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  const theirs = {
    [keyOf(KIOSK)]: { pkgFamilyName: KIOSK, version: "?" },
    other: { pkgFamilyName: TILL, version: "?" },
  };
  disturb(fleet, twinWrite, (call) => fleet.patch("d", { apps: theirs }).then(call));

  await fleet.apply(profile("1.0.0.0"));
  await fleet.quiet();
  expect((await fleet.desired("d")).apps).toEqual(theirs);
  expect((await fleet.item("d", KIOSK)).state).toBe("conflict");
});

test("a key stays Muster's when the worker dies just after writing it", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  disturb(fleet, twinWrite, (call) => call().then(() => Promise.reject(new Error("died"))));
  await fleet.apply(profile("1.0.0.0"));
  await fleet.quiet();

  await fleet.apply(profile("2.0.0.0"));
  await fleet.quiet();
  expect(await fleet.item("d", KIOSK)).toMatchObject({ state: "compliant", observed: "2.0.0.0" });
});

test("a write that was given up on cannot land after a newer decision", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  await fleet.apply(profile("1.0.0.0"));
  await fleet.quiet();

  const late = [];
  const isDesired = (name, args) => twinWrite(name) && JSON.stringify(args[1]).includes("2.0.0.0");
  disturb(
    fleet,
    isDesired,
    (call) => Promise.reject(new ThrottledError(`timed out ${late.push(call)}`, 20)),
    Infinity,
  );
  await fleet.apply(profile("2.0.0.0"));
  await eventually(() => expect(late).not.toEqual([]));
  await fleet.apply(profile("1.0.0.0"));
  await fleet.quiet();

  await expect(late[0]()).rejects.toMatchObject({ code: "staleEtag" });
  expect((await fleet.desired("d")).apps[keyOf(KIOSK)].version).toBe("1.0.0.0");
});

test("throttling delays a job, and uses neither an attempt nor a delivery", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  disturb(fleet, twinWrite, () => Promise.reject(new ThrottledError("slow down", 1)), 25);

  await fleet.apply(profile("1.0.0.0"));
  await fleet.quiet();
  expect(await fleet.jobs("d")).toMatchObject([{ attempts: 1, status: { state: "completed" } }]);
  expect((await fleet.client.deadLetters()).items).toEqual([]);
});

test.each(["apps", "results"])("the sweep makes up for lost %s messages", async (queue) => {
  const fleet = await startFleet();
  await fleet.add("d");
  await fleet.quiet();
  disturb(
    fleet,
    (name, args) => name === "queues.send" && args[0] === queue,
    async () => {},
    Infinity,
  );
  await fleet.apply(profile("1.0.0.0"));
  if (queue === "results") await compliant(fleet);
  expect(await fleet.jobs("d")).toEqual([]);

  disturb(fleet, () => false);
  await fleet.skip(60_000);
  await fleet.quiet();
  expect(await fleet.jobs("d")).toMatchObject([{ status: { state: "completed" } }]);
});

test("a message that keeps failing is dead-lettered, holds up nobody else, and can be replayed", async () => {
  const fleet = await startFleet();
  await fleet.add("bad");
  await fleet.add("good");
  disturb(
    fleet,
    (name, args) => twinWrite(name) && args[0] === "bad",
    () => Promise.reject(new Error("broken")),
    Infinity,
  );

  await fleet.apply(profile("1.0.0.0"));
  await compliant(fleet, "good");
  await eventually(async () =>
    expect((await fleet.client.deadLetters()).items).toMatchObject([
      { queue: "apps", key: "bad", reason: expect.stringContaining("broken") },
    ]),
  );

  disturb(fleet, () => false);
  await fleet.client.replayDeadLetter("apps", (await fleet.client.deadLetters()).items[0].id);
  await compliant(fleet, "bad");
});

test("a device that cannot be planned does not stop a fan-out", async () => {
  const fleet = await startFleet();
  await fleet.add("bad");
  await fleet.add("good");
  await fleet.quiet();
  const plansBad = (name, args) => name === "store.put" && args[1] === "bad" && args[2].items.length > 0;
  disturb(fleet, plansBad, () => Promise.reject(new Error("broken")), Infinity);

  await fleet.apply(profile("1.0.0.0"));
  await compliant(fleet, "good");
  expect((await fleet.client.device("bad")).state).toBe("pending");
});

test("a refusal that an apply may lift is pending, not failed, as soon as the apply is planned", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  const removal = { pkgFamilyName: KIOSK, version: "not installed" };
  await fleet.apply({
    name: "main",
    apps: [{ name: "Acme.Kiosk", version: "1.0.0.0", startUp: "foreground" }],
  });
  await fleet.quiet();
  await fleet.apply({ name: "main", apps: [removal] });
  await fleet.quiet();

  disturb(
    fleet,
    (name, args) => name === "queues.send" && args[0] === "apps",
    async () => {},
    Infinity,
  );
  await fleet.apply({
    name: "main",
    apps: [removal, { name: "Acme.Till", version: "1.0.0.0", startUp: "foreground" }],
  });
  expect((await fleet.client.profile("main")).states).toMatchObject({ pending: 1, failed: 0 });
});

describe("hub events", () => {
  test("that come twice have no second effect", async () => {
    const fleet = await startFleet();
    const seen = [];
    fleet.faults.events = (batch) => {
      seen.push(...batch);
      return [...seen];
    };
    await fleet.add("d");
    await fleet.apply(profile("1.0.0.0"));
    await fleet.quiet();

    expect(await fleet.jobs("d")).toMatchObject([{ attempts: 1, status: { state: "completed" } }]);
    expect(fleet.count("hub.getTwin")).toBe(0);
  });

  test("with a gap lead to a read of the twin", async () => {
    const fleet = await startFleet();
    await fleet.add("d");
    fleet.faults.events = (batch) =>
      batch.filter(({ body }) => !JSON.stringify(body.properties?.reported ?? "").includes("pkgFamilyName"));
    await fleet.apply(profile("1.0.0.0"));

    await compliant(fleet);
    expect(fleet.count("hub.getTwin")).toBeGreaterThan(0);
  });

  test("that are lost without a gap are found by the audit", async () => {
    const fleet = await startFleet();
    await fleet.add("d");
    await fleet.add("gone", { offline: true });
    await fleet.apply({ ...profile("1.0.0.0"), target: { tags: { role: "kiosk" } } });
    await fleet.quiet();

    let lost = 0;
    fleet.faults.events = (batch) => {
      lost += batch.length;
      return [];
    };
    await fleet.hub.patchTwin("d", { tags: { role: "kiosk" } });
    await fleet.hub.deleteDevice("gone");
    await eventually(() => expect(lost).toBe(2));
    fleet.faults.events = (batch) => batch;

    await fleet.sweep();
    await compliant(fleet);
    expect((await fleet.client.summary()).devices).toBe(1);
  });

  test("that cannot be read are parked, and the rest of the batch and the device are settled", async () => {
    const fleet = await startFleet();
    await fleet.add("bad");
    await fleet.add("good");
    await fleet.apply({ ...profile("1.0.0.0"), target: { tags: { role: "kiosk" } } });

    fleet.faults.events = (batch) =>
      batch.map((event) =>
        event.properties.deviceId === "bad" && event.body.tags?.role ? { ...event, body: "<html>" } : event,
      );
    await Promise.all(["bad", "good"].map((id) => fleet.hub.patchTwin(id, { tags: { role: "kiosk" } })));

    await compliant(fleet, "good");
    await compliant(fleet, "bad");
    expect((await fleet.client.parkedEvents()).items).toMatchObject([
      { deviceId: "bad", reason: expect.stringContaining("not a twin patch") },
    ]);
  });
});

test("a slow deletion does not forget what Muster has written to a new twin of the same id", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  await fleet.quiet();

  // With no event of the deletion, ingest keeps the record.
  const deleteDevice = fleet.hub.deleteDevice.bind(fleet.hub);
  fleet.faults.events = () => [];
  fleet.hub.deleteDevice = async (id) => {
    await deleteDevice(id);
    await fleet.add(id);
    await fleet.apply(profile("1.0.0.0"));
    await eventually(async () => expect((await fleet.desired(id))?.apps).toBeDefined());
  };
  await fleet.client.removeDevice("d");
  fleet.faults.events = (batch) => batch;

  await fleet.apply(profile("2.0.0.0"));
  await fleet.sweep();
  await eventually(async () =>
    expect(await fleet.item("d", KIOSK)).toMatchObject({ state: "compliant", observed: "2.0.0.0" }),
  );
});

test("a twin that was found missing does not cost its successor the record", async () => {
  const fleet = await startFleet();
  await fleet.add("d");
  await fleet.quiet();

  const createdAt = async () => (await fleet.store.get(devices, "d")).value.createdAt;
  const before = await createdAt();

  const succeed = async (call) => {
    const missing = await call().catch((error) => error);
    await fleet.add("d");
    await fleet.apply(profile("1.0.0.0"));
    await eventually(async () => expect((await fleet.item("d", KIOSK))?.state).toBe("pending"));
    throw missing;
  };
  disturb(fleet, (name) => name === "hub.getTwin", succeed);
  await fleet.hub.deleteDevice("d");
  await eventually(async () => expect((await fleet.desired("d"))?.apps).toBeDefined());
  await fleet.quiet();
  expect(await createdAt()).toBe(before);

  await fleet.apply(profile("2.0.0.0"));
  await eventually(async () =>
    expect(await fleet.item("d", KIOSK)).toMatchObject({ state: "compliant", observed: "2.0.0.0" }),
  );
});

test("an enrollment is kept when an earlier one, with other tags, died just after making the twin", async () => {
  const fleet = await startFleet();
  const enroll = async (site) => {
    const enrollment = { id: site, type: "Device", enrolledAt: 0, by: { kind: "token" }, certificates: [] };
    await upsertDevice(fleet.ports, "pc", await fleet.store.get(devices, "pc"), (record) =>
      enrolled(record, { deviceId: "pc", enrollment, facts: {}, tags: { site } }, Date.now()),
    );
  };
  const die = async (call) => {
    await call();
    await enroll("b");
    throw new Error("died");
  };
  disturb(fleet, (name) => name === "hub.createDevice", die);

  await enroll("a");
  await eventually(async () => expect((await fleet.hub.getTwin("pc")).tags.site).toBe("b"));
  expect((await fleet.store.get(devices, "pc")).value.channel).toBe("mdm");
});

test("registering again adopts a twin that was left without a record", async () => {
  const fleet = await startFleet();
  let lost = 0;
  fleet.faults.events = (batch) => {
    lost += batch.length;
    return [];
  };
  await fleet.hub.createDevice("d");
  await eventually(() => expect(lost).toBe(1));

  await expect(fleet.client.addDevice({ id: "d" })).rejects.toThrow("already a device");
  await eventually(async () => expect((await fleet.client.credentials("d")).id).toBe("d"));
});

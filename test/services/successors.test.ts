// A device is deleted and its id is registered again, while work on the first is still in hand.
import { ingest } from "@muster/ingest";
import { expect, test } from "vitest";
import { eventually, KIOSK, startFleet } from "./fleet.ts";

test("a device that is registered before the deletion has ended keeps a record", async () => {
  const fleet = await startFleet();
  const { client, hub } = fleet;
  await client.addDevice({ id: "d", tags: { life: "first" } });
  await fleet.quiet();

  fleet.faults.events = () => [];
  const deleteDevice = hub.deleteDevice.bind(hub);
  hub.deleteDevice = async (id) => {
    await deleteDevice(id);
    await client.addDevice({ id, tags: { life: "second" } });
  };
  await client.removeDevice("d");

  await eventually(async () => expect((await client.device("d")).tags).toEqual({ life: "second" }));
});

test("the twin that a command read is not taken for the successor's", async () => {
  const fleet = await startFleet();
  const { client } = fleet;
  await client.addDevice({ id: "d", tags: { life: "first" } });
  await fleet.quiet();

  let replaced = false;
  fleet.faults.events = () => [];
  fleet.faults.around = async (name, _args, call) => {
    if (name === "hub.invokeMethod") {
      await client.removeDevice("d");
      await client.addDevice({ id: "d", tags: { life: "second" } });
      replaced = true;
    }
    return call();
  };
  await client.sendCommand("d", { type: "startApp", pkgFamilyName: KIOSK });
  await eventually(() => expect(replaced).toBe(true));
  await fleet.quiet();

  expect((await client.device("d")).tags).toEqual({ life: "second" });
});

test("replayed reports of the first device are dropped once a write shows that they cannot be its successor's", async () => {
  const fleet = await startFleet();
  const kiosk = (version) => ({ name: "main", apps: [{ name: "Acme.Kiosk", version }] });
  const heard = [];
  fleet.faults.events = (batch) => {
    heard.push(...batch);
    return batch;
  };
  const first = await fleet.add("d");
  await fleet.apply({ ...kiosk("1.0.0.0"), target: { devices: ["d"] } });
  await fleet.quiet();
  const replay = [...heard];

  await fleet.apply({ ...kiosk("1.0.0.0"), target: { devices: ["other"] } });
  await first.stop();
  await fleet.client.removeDevice("d");
  await fleet.add("d", { behaviour: "documents" });
  await fleet.quiet();
  await ingest(fleet.ports).changes(replay.filter(({ properties }) => properties.opType === "updateTwin"));

  await fleet.apply(kiosk("2.0.0.0"));
  await eventually(async () =>
    expect(await fleet.item("d", KIOSK)).toMatchObject({ state: "compliant", observed: "2.0.0.0" }),
  );
});

// An MDM device is deleted while ingest makes its twin, and the hub's call lands afterwards.
import { enrollment, readFederationSettings } from "@muster/enrollment";
import { devices } from "@muster/fleet";
import { ingest } from "@muster/ingest";
import { expect, test } from "vitest";
import { csr, envelope, ORIGIN, password, rst } from "./enrollment-rig.ts";
import { eventually, startFleet } from "./fleet.ts";

async function deleteWhileTwinIsMade() {
  const fleet = await startFleet();
  const { client, hub } = fleet;
  const enrolling = enrollment(fleet.ports, {
    publicUrl: () => ORIGIN,
    federation: readFederationSettings({}),
  });

  async function enroll(tags) {
    const { token } = await client.createEnrollmentToken({ tags, deviceId: "PC1" });
    const body = envelope(rst(csr().csrDer, { DeviceID: "PC1" }), password(token));
    const request = new Request(`${ORIGIN}/EnrollmentServer/Enrollment.svc`, { method: "POST", body });
    expect((await enrolling.fetch(request, {})).status).toBe(200);
  }

  fleet.faults.around = async (name, _args, call) => {
    if (name === "hub.createDevice") {
      fleet.faults.around = (_name, _args, next) => next();
      await client.removeDevice("PC1");
    }
    return call();
  };
  await enroll({ role: "kiosk", site: { city: "Oslo" } });
  await eventually(() => hub.getTwin("PC1"));

  // Whatever the running services have got to, ingest has now looked at that twin.
  await Promise.all(ingest(fleet.ports).refresh([{ key: "PC1" }]));
  await eventually(async () => expect((await fleet.store.get(devices, "PC1")).value.work).toEqual({}));

  const listed = async () => (await client.devices({})).items.map(({ id, channel }) => `${id} ${channel}`);
  return { fleet, enroll, listed };
}

test("the device stays deleted", async () => {
  const { listed } = await deleteWhileTwinIsMade();
  expect(await listed()).toEqual([]);
});

test("it can enroll again, and gets none of its old tags", async () => {
  const { fleet, enroll, listed } = await deleteWhileTwinIsMade();
  const tags = { site: { floor: 2 } };
  await enroll(tags);
  await fleet.quiet();

  expect(await listed()).toEqual(["PC1 mdm"]);
  expect((await fleet.hub.getTwin("PC1")).tags).toEqual(tags);
  expect((await fleet.client.device("PC1")).tags).toEqual(tags);
});

test.each([
  ["connects", (fleet) => fleet.hub.connect("PC1", { onDesired() {}, onMethod() {}, onClose() {} })],
  ["gets properties", (fleet) => fleet.patch("PC1", { note: "mine" })],
  ["is imported", (fleet) => fleet.client.importDevices({})],
  ["is added", (fleet) => expect(fleet.client.addDevice({ id: "PC1" })).rejects.toThrow("already a device")],
])("the twin becomes a device when it %s", async (_, use) => {
  const { fleet, listed } = await deleteWhileTwinIsMade();
  await use(fleet);
  await eventually(async () => expect(await listed()).toEqual(["PC1 twin"]));
});

import { devices, enrolled, upsertDevice } from "@muster/fleet";
import { noTracer, silentLog } from "@muster/ports";
import { expect, test } from "vitest";
import { eventually, startFleet } from "./fleet.ts";

const P = "./Device/Vendor/MSFT/DMClient/Provider/Muster";

async function fleetWithOneOfEach() {
  const fleet = await startFleet();
  const { store, queues } = fleet;
  const enrollment = {
    id: "e",
    type: "Device",
    enrolledAt: 0,
    by: { kind: "token", tokenId: "t" },
    certificates: [],
  };

  await fleet.add("twin", { offline: true });
  await upsertDevice(
    { store, queues, log: silentLog, tracer: noTracer, now: Date.now },
    "pc",
    undefined,
    (before) =>
      enrolled(before, { deviceId: "pc", enrollment, facts: { edition: "Pro" }, tags: {} }, Date.now()),
  );
  await eventually(async () => expect((await store.get(devices, "pc")).value.work.plan).toBeUndefined());
  return fleet;
}

test("settings become pending items of MDM devices only, beside their apps", async () => {
  const fleet = await fleetWithOneOfEach();
  const apps = [{ pkgFamilyName: "Acme.Old_abc", version: "not installed" }];
  await fleet.apply({ name: "all", apps, dmClient: { poll: { every: "15m" } } });

  await eventually(async () =>
    expect((await fleet.client.device("pc")).items).toMatchObject([
      { kind: "app", state: "pending" },
      { kind: "setting", key: `${P}/Poll`, state: "pending", profiles: ["all"] },
    ]),
  );
  await eventually(async () =>
    expect((await fleet.jobs("pc")).map(({ kind }) => kind).sort()).toEqual(["app", "setting"]),
  );
  expect((await fleet.client.device("twin")).items.map(({ kind }) => kind)).toEqual(["app"]);
});

test("a dry run lists what settings would be added, changed, released and in conflict", async () => {
  const fleet = await fleetWithOneOfEach();
  await fleet.apply({
    name: "a",
    dmClient: { poll: { every: "1h" }, help: { phone: "1" }, keepAlive: true },
  });

  const serverAddresses = ["https://mdm.example.com/ManagementServer/MDM.svc"];
  const { lines } = await fleet.plan([
    { name: "a", dmClient: { help: { phone: "2" }, keepAlive: true, serverAddresses } },
    { name: "b", target: { facts: { edition: "pro" } }, dmClient: { keepAlive: false } },
  ]);
  expect(lines).toMatchObject([
    { key: `${P}/EnableOmaDmKeepAliveMessage`, action: "conflict", profiles: ["a", "b"], examples: ["pc"] },
    { key: `${P}/HelpPhoneNumber`, action: "change", from: "1", to: "2" },
    { key: `${P}/ManagementServerAddressList`, action: "add", note: expect.stringContaining("dangerous") },
    { key: `${P}/Poll`, action: "release", note: "it goes back to 5 × 15m, then 10 × 1h, then every 24h" },
  ]);
});

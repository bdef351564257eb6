import { expect, test } from "vitest";
import { KIOSK, keyOf, startFleet, TILL } from "./fleet.ts";

test("a twin device keeps its version of an app that a profile gives as a bundle, and gets the other apps", async () => {
  const fleet = await startFleet();
  const device = await fleet.add("d", { installed: [{ pkgFamilyName: KIOSK, version: "2.0.0.0" }] });
  const apps = [
    { name: "Acme.Kiosk", version: "1.0.0.0", build: { bundle: true } },
    { name: "Acme.Till", version: "1.0.0.0" },
  ];

  await fleet.apply({ name: "main", apps });
  await fleet.quiet();

  expect(await fleet.item("d", KIOSK)).toMatchObject({
    state: "notApplicable",
    reason: expect.stringContaining("is a bundle"),
  });
  expect(Object.keys((await fleet.desired("d")).apps)).toEqual([keyOf(TILL)]);
  expect(device.installed()).toMatchObject([
    { pkgFamilyName: KIOSK, version: "2.0.0.0" },
    { pkgFamilyName: TILL, version: "1.0.0.0" },
  ]);
  expect((await fleet.client.device("d")).state).toBe("compliant");
});

// What the apps domain sends, against Microsoft's DDF files.
import { readFileSync } from "node:fs";
import { readCatalog } from "@muster/ddf";
import { expect, test } from "vitest";
import { KIOSK } from "../services/fleet.ts";
import { startPc } from "../services/mdm-apps-rig.ts";
import { corpus } from "../support/corpus.ts";

const FILES = [
  "EnterpriseModernAppManagement.xml",
  "RootCATrustedCertificates.xml",
  "ApplicationManagement_AreaDDF.xml",
];

test("every node that is used is in the DDF with its verb and format, but for the device's RemovePackage", async () => {
  const catalog = await readCatalog(
    FILES.map((name) => ({ name, bytes: readFileSync(corpus("ddf", name)) })),
  );
  const { fleet, device, settlesAs, sent } = await startPc();
  sent.length = 0;

  const kiosk = { name: "Acme.Kiosk", version: "2.0.0.0" };
  for (const [app, observed] of [
    [{ ...kiosk, startUp: "foreground" }, "2.0.0.0 (foreground)"],
    [{ pkgFamilyName: KIOSK, version: "not installed" }, "not installed"],
    [{ ...kiosk, scope: "user" }, "2.0.0.0"],
    [{ pkgFamilyName: KIOSK, version: "not installed" }, "not installed"],
  ]) {
    await fleet.apply({ name: "p", apps: [app], inventory: { store: true, nonStore: true } });
    await settlesAs({ state: "compliant", observed });
    // A user who has the app and is away can be reached only by RemovePackage.
    device.signIn();
    if (app.startUp) device.signOut();
  }

  const own = sent.filter(({ target }) => !/^\.\/DevDetail|\/DMClient\//.test(target));
  const unlisted = own.filter(({ verb, target, meta }) => {
    const node = catalog.lookup(target.split("?")[0]);
    return !node?.access.includes(verb) || (meta?.format && meta.format !== node.format);
  });
  expect(new Set(own.map(({ verb }) => verb))).toEqual(new Set(["Get", "Add", "Replace", "Exec", "Delete"]));

  // Microsoft's manual has it under the device, and the DDF only under the user.
  const removal = "Vendor/MSFT/EnterpriseModernAppManagement/AppManagement/RemovePackage";
  expect(unlisted.map(({ target }) => target)).toEqual([`./Device/${removal}`]);
  expect(catalog.lookup(`./User/${removal}`)).toMatchObject({ format: "xml" });

  const leaves = [
    ...["Status", "ProgressStatus", "LastError", "LastErrorDesc"].map((leaf) => `AppInstallation/a/${leaf}`),
    ...["IsProvisioned", "IsFramework", "PackageStatus"].map((leaf) => `AppManagement/nonStore/a/b/${leaf}`),
  ];
  expect(
    leaves.filter((leaf) => !catalog.lookup(`./Device/Vendor/MSFT/EnterpriseModernAppManagement/${leaf}`)),
  ).toEqual([]);
});

import { createReadStream, readdirSync, readFileSync } from "node:fs";
import { readCatalog } from "@muster/ddf";
import { expect, test } from "vitest";
import { readPackage } from "../../services/simulator/src/mdm/apps/package.ts";
import { thumbprintOf } from "../../services/simulator/src/mdm/csp/certificate-store.ts";
import { command, TestServer } from "../../services/simulator/src/mdm/test-server.ts";
import { all, find, text } from "../../services/simulator/src/mdm/xml.ts";
import { corpus } from "../support/corpus.ts";

const APPS = "./Device/Vendor/MSFT/EnterpriseModernAppManagement";
const STORES = "./Device/Vendor/MSFT/RootCATrustedCertificates";
const TEST_APP = "20477fca-282d-49fb-b03e-371dca074f0f";

test.each([
  ["TestAppxPackage_Win32.appx", { name: TEST_APP, architecture: "x86", bundle: false }],
  ["TestAppxPackage_x64.appx", { family: `${TEST_APP}_8wekyb3d8bbwe`, architecture: "x64" }],
  [
    "BundleWithIntlPackage.appxbundle",
    { version: "2018.1126.2350.0", contents: [{ version: "1.0.0.0", architecture: "x86" }] },
  ],
  ["FlatBundleWithAsset.appxbundle", { version: "2017.1107.2305.0", bundle: true }],
])("the simulator reads %s", async (name, expected) => {
  expect(await readPackage(corpus("appx", name))).toMatchObject(expected);
});

/** Installs a package that Microsoft signed, with its signer in this store. */
async function install(store) {
  const path = corpus("appx", "CentennialCoffee.appx");
  const { family, certificates } = await readPackage(path);
  const signer = certificates.find(({ subject }) => subject.endsWith("CN=Microsoft Corporation"));
  const node = `${APPS}/AppInstallation/${family}`;

  const server = new TestServer();
  const device = await server.enrolled({ packages: async () => createReadStream(path) });
  await server.statuses(
    device,
    command(
      "Add",
      `${STORES}/${store}/${thumbprintOf(signer)}/EncodedCertificate`,
      signer.raw.toString("base64"),
      "b64",
    ),
    command("Add", node),
    command("Exec", `${node}/HostedInstall`, '<Application PackageUri="https://files.test/a"/>', "xml"),
  );
  return { server, device, node };
}

test("a signer that is not self-signed is trusted in TrustedPeople, but not in Root", async () => {
  expect((await install("TrustedPeople")).device.apps()).toHaveLength(1);
  const { device, node } = await install("Root");
  expect(Number(device.get(`${node}/LastError`)) >>> 0).toBe(0x800b0109);
});

test("the nodes of apps, certificates and collectors are in the DDF, with their formats", async () => {
  const catalog = readCatalog(
    readdirSync(corpus("ddf"))
      .filter((name) => /ModernApp|RootCA|DiagnosticLog/i.test(name))
      .map((name) => ({ name, bytes: readFileSync(corpus("ddf", name)) })),
  );
  const withScope = (uri) => uri.replace("./Vendor", "./Device/Vendor");
  const known = [...catalog.nodes()].map(({ uri, format }) => ({
    pattern: new RegExp(`^${withScope(uri).replace(/\{[^/]*\}/g, "[^/]+")}$`),
    format,
  }));

  const { server, device, node } = await install("TrustedPeople");
  const logs = "./Device/Vendor/MSFT/DiagnosticLog";
  await server.statuses(
    device,
    command("Add", node),
    command("Add", `${logs}/EtwLog/Collectors/A/Providers/D198EE7D-C5F1-4F5F-95BE-A2EE6FA45897`),
    ...[APPS, STORES, logs].map((root) => command("Get", `${root}?list=StructData`)),
  );
  const items = all(find(server.received.at(-1).xml, "SyncBody"), "Results")
    .flatMap((results) => all(results, "Item"))
    .map((item) => ({ uri: text(item, "Source", "LocURI"), format: text(item, "Meta", "Format") ?? "chr" }));

  expect(items.length).toBeGreaterThan(50);
  expect(
    items.filter(
      ({ uri, format }) => !known.some((each) => each.pattern.test(uri) && each.format === format),
    ),
  ).toEqual([{ uri: `${APPS}/AppManagement/RemovePackage`, format: "xml" }]);
});

import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileSource, readPackage, readSignerCertificate } from "@muster/appx";
import { expect, test } from "vitest";
import { corpus } from "../support/corpus.ts";
import { temporaryFolder } from "../support/temporary.ts";

const TEST_APP = "20477fca-282d-49fb-b03e-371dca074f0f_8wekyb3d8bbwe";
const PHOTO_LAB = "b12bc6ce-be37-44c5-b058-2b1cf98befd9_8wekyb3d8bbwe";

/** Needs unzip and openssl on the path. */
function signerByOpenssl(path) {
  const signer = join(temporaryFolder(), "signer.pem");
  const input = execFileSync("unzip", ["-p", path, "AppxSignature.p7x"]).subarray(4);
  // Authenticode's content is not an octet string, so openssl takes it only as detached content.
  const flags = [
    "-verify",
    "-noverify",
    "-nosigs",
    "-inform",
    "DER",
    "-content",
    corpus("appx", "SOURCES.md"),
  ];
  execFileSync("openssl", ["smime", ...flags, "-signer", signer], { input, stdio: "pipe" });
  return new X509Certificate(readFileSync(signer)).raw;
}

test.each([
  ["BundleWithIntlPackage.appxbundle", "bundle", TEST_APP, "2018.1126.2350.0", "neutral", false],
  ["CentennialCoffee.appx", "appx", "CentennialCoffee_8wekyb3d8bbwe", "1.1.0.0", "neutral", true],
  ["FlatBundleWithAsset.appxbundle", "bundle", PHOTO_LAB, "2017.1107.2305.0", "neutral", true],
  ["TestAppxPackage_Win32.appx", "appx", TEST_APP, "1.0.0.0", "x86", true],
  ["TestAppxPackage_x64.appx", "appx", TEST_APP, "1.0.0.0", "x64", true],
  ["TestWindows.msix", "appx", "BestAppExtension_s7d21py8hx46g", "1.0.0.0", "neutral", false],
  ["language-de.appx", "appx", PHOTO_LAB, "0.1.1.0", "neutral", true],
])("%s", async (name, kind, pkgFamilyName, version, architecture, signed) => {
  const path = corpus("appx", name);
  const source = await fileSource(path);

  expect(await readPackage(source)).toMatchObject({ kind, pkgFamilyName, version, architecture });
  expect(await readSignerCertificate(source)).toEqual(signed ? signerByOpenssl(path) : undefined);
});

test.each([
  ["BundleWithIntlPackage.appxbundle", { architectures: ["x86"], flat: false }],
  ["FlatBundleWithAsset.appxbundle", { architectures: ["arm", "x64", "x86"], flat: true }],
  ["TestAppxPackage_x64.appx", undefined],
])("the applications in %s", async (name, bundled) => {
  expect((await readPackage(await fileSource(corpus("appx", name)))).bundled).toEqual(bundled);
});

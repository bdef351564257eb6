import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { Constructed, fromBER, Integer, ObjectIdentifier, Sequence, Set as SetOf } from "asn1js";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ZipFile } from "yazl";
import {
  buildPackage,
  buildZip,
  familyOf,
  manifestOf,
  TEST_CERTIFICATE,
} from "../../../test/support/packages.ts";
import { temporaryFolder } from "../../../test/support/temporary.ts";
import { fileSource, PackageError, PackageLimits, readPackage, readSignerCertificate } from "./index.ts";

const kiosk = { name: "Acme.Kiosk", version: "2.1.0.0" };
const manifest = manifestOf(kiosk);

/** The bytes, after `gap` zeros that are never held in memory. */
function sourceOf(bytes, gap = 0) {
  const reads = [];
  return {
    reads,
    size: gap + bytes.length,
    async read(start, end) {
      reads.push(end - start);
      const zeros = Buffer.alloc(Math.max(0, Math.min(end, gap) - start));
      return Readable.from([zeros, bytes.subarray(Math.max(0, start - gap), Math.max(0, end - gap))]);
    },
  };
}

const read = async (bytes) => readPackage(sourceOf(await bytes));
const withManifest = (content) => buildZip({ "AppxManifest.xml": content });

function deflatedZip64(content) {
  const zip = new ZipFile();
  zip.addBuffer(Buffer.from(content), "AppxManifest.xml", {
    forceZip64Format: true,
    forceDosTimestamp: true,
  });
  zip.end({ forceZip64Format: true, comment: "" });
  return buffer(zip.outputStream);
}

/** Where the 64-bit fields of such an archive are. */
function zip64Fields(zip) {
  const entry = zip.indexOf("PK\x01\x02") + 46 + "AppxManifest.xml".length + 4;
  const end = zip.indexOf("PK\x06\x06");
  return { size: entry, count: end + 32, offsets: [entry + 16, end + 48, zip.indexOf("PK\x06\x07") + 8] };
}

async function refusal(promise) {
  const error = await promise.catch((error) => error);
  expect(error).toBeInstanceOf(PackageError);
  return error.message;
}

describe("readPackage", () => {
  test("gives a file's identity and dependencies", async () => {
    const dependencies = [{ name: "Acme.Runtime", minVersion: "1.2.0.0" }];
    const path = join(temporaryFolder(), "kiosk.appx");
    writeFileSync(path, await buildPackage({ ...kiosk, architecture: "arm", dependencies }));

    expect(await readPackage(await fileSource(path))).toEqual({
      kind: "appx",
      pkgFamilyName: familyOf("Acme.Kiosk"),
      version: "2.1.0.0",
      architecture: "arm",
      framework: false,
      dependencies,
    });
  });

  test("knows frameworks and bundles", async () => {
    expect(await read(buildPackage({ ...kiosk, framework: true }))).toMatchObject({ framework: true });
    expect(await read(buildPackage({ ...kiosk, bundle: true }))).toMatchObject({
      kind: "bundle",
      architecture: "neutral",
    });
  });

  test("gives the processors of a bundle's applications, whichever schema lists them", async () => {
    const packages = `<Packages xmlns:b5="http://schemas.microsoft.com/appx/2019/bundle">
      <Package Type="application" Architecture="X64" Offset="80"/>
      <b5:Package Type="application" Architecture="arm64" Offset="900"/>
      <b5:Package Type="application" Architecture="arm64" Offset="1700" IsStub="true"/>
      <Package Type="resource" Offset="2500"/>`;
    const content = manifestOf({ ...kiosk, bundle: true }).replace("<Packages>", packages);

    const { bundled } = await read(buildZip({ "AppxMetadata/AppxBundleManifest.xml": content }));
    expect(bundled).toEqual({ architectures: ["x64", "arm64"], flat: false });
  });

  test.each([
    ["CN=Microsoft Corporation, O=Microsoft Corporation, L=Redmond, S=Washington, C=US", "8wekyb3d8bbwe"],
    ["CN=Microsoft Windows, O=Microsoft Corporation, L=Redmond, S=Washington, C=US", "cw5n1h2txyewy"],
  ])("derives the publisher id of %s", async (publisher, id) => {
    expect((await read(buildPackage({ ...kiosk, publisher }))).pkgFamilyName).toBe(`Acme.Kiosk_${id}`);
  });

  const accented = manifestOf({ ...kiosk, publisher: 'CN="Müller & Söhne"' });
  test.each([
    ["UTF-8 with a mark", Buffer.from(`\ufeff${accented}`)],
    ["UTF-16LE", Buffer.from(`\ufeff${accented}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\ufeff${accented}`, "utf16le").swap16()],
    ["UTF-16 without a mark", Buffer.from(accented, "utf16le")],
  ])("reads a manifest in %s", async (_, content) => {
    expect(await read(withManifest(content))).toEqual(await read(withManifest(accented)));
  });

  test("passes over an Identity of another namespace", async () => {
    const other = '<x:Identity xmlns:x="urn:x" Name="Other" Publisher="CN=x" Version="9.0.0.0"/>';
    expect((await read(withManifest(manifest.replace("<Identity", `${other}<Identity`)))).version).toBe(
      "2.1.0.0",
    );
  });

  test("reads a 6 GiB zip64 package with one small request", async () => {
    const gap = 6 * 1024 ** 3;
    const zip = await deflatedZip64(manifest);
    for (const at of zip64Fields(zip).offsets)
      zip.writeBigUInt64LE(zip.readBigUInt64LE(at) + BigInt(gap), at);
    const source = sourceOf(zip, gap);

    expect((await readPackage(source)).version).toBe("2.1.0.0");
    expect(source.reads).toEqual([1024 * 1024]);
  });

  test("reads a long directory in a few requests", async () => {
    const assets = Array.from({ length: 3000 }, (_, n) => [`Assets/${"x".repeat(600)}${n}`, ""]);
    const source = sourceOf(await buildZip({ "appxmanifest.xml": manifest, ...Object.fromEntries(assets) }));

    expect((await readPackage(source)).version).toBe("2.1.0.0");
    expect(source.reads.length).toBeLessThanOrEqual(4);
  });

  test.each([
    ["a DOCTYPE", manifest.replace("<Package ", '<!DOCTYPE p [<!ENTITY a "b">]><Package '), "DOCTYPE"],
    ["bad nesting", manifest.replace("</Properties>", ""), "not well-formed"],
    ["another root", "<html/>", "does not start with <Package>"],
    ["no identity", "<Package/>", "has no Identity"],
    ["two identities", manifest.replace("<Properties>", "<Identity/><Properties>"), "more than one"],
    ["a short version", manifest.replace("2.1.0.0", "2.1"), 'invalid Version in its Identity: "2.1"'],
    ["a version part over 65535", manifest.replace("2.1.0.0", "70000.0.0.0"), "invalid Version"],
    ["a path as its name", manifest.replace("Acme.Kiosk", "../x"), "invalid Name"],
    ["a code page", Buffer.from(accented, "latin1"), "neither UTF-8 nor UTF-16"],
    ["deep nesting", `<Package>${"<a>".repeat(1000)}`, "deeper than 64"],
  ])("refuses a manifest with %s", async (_, content, cause) => {
    expect(await refusal(read(withManifest(content)))).toContain(cause);
  });

  test("refuses what is no package", async () => {
    const good = await buildPackage(kiosk);
    const changed = Buffer.from(good.toString("latin1").replace("2.1.0.0", "2.2.0.0"), "latin1");
    const twice = buildZip({ "AppxManifest.xml": manifest, "APPXMANIFEST.XML": manifest });

    expect(await refusal(read(Buffer.alloc(0)))).toBe("the file is empty");
    expect(await refusal(read(good.subarray(0, 300)))).toContain("cut short");
    expect(await refusal(read(buildZip({ "a.txt": "a" })))).toContain("neither AppxManifest.xml nor");
    expect(await refusal(read(changed))).toContain("checksum");
    expect(await refusal(read(twice))).toContain("twice");
  });

  test("refuses an archive past a limit, and one that understates its manifest", async () => {
    const claiming = async (field, value) => {
      const zip = await deflatedZip64(manifest);
      zip.writeBigUInt64LE(BigInt(value), zip64Fields(zip)[field]);
      return refusal(read(zip));
    };
    expect(await claiming("count", PackageLimits.entries + 1)).toContain("the limit is 250000");
    expect(await claiming("size", PackageLimits.manifestBytes + 1)).toContain("the limit is 8388608");
    expect(await claiming("size", 10)).toContain("damaged");
  });

  test("an error of the source passes through", async () => {
    const failure = new Error("storage is down");
    const broken = new Readable({ read: () => broken.destroy(failure) });

    await expect(readPackage({ size: 99, read: () => Promise.reject(failure) })).rejects.toBe(failure);
    await expect(readPackage({ size: 99, read: async () => broken })).rejects.toBe(failure);
  });

  test("a damaged byte gives the same answer or a PackageError", async () => {
    const zip = await deflatedZip64(manifest);
    const expected = await read(zip);
    const damage = fc.asyncProperty(fc.nat(zip.length - 1), fc.nat(255), async (at, byte) => {
      const result = await read(Buffer.from(zip).fill(byte, at, at + 1)).catch((error) => error);
      if (!(result instanceof PackageError)) expect(result).toEqual(expected);
    });
    await fc.assert(damage, { numRuns: 1000 });
  });
});

describe("readSignerCertificate", () => {
  const sequence = (...value) => new Sequence({ value });
  const tagged = (...value) => new Constructed({ idBlock: { tagClass: 3, tagNumber: 0 }, value });
  const [, serial, , issuer] = fromBER(TEST_CERTIFICATE).result.valueBlock.value[0].valueBlock.value;

  function changed(part) {
    const copy = Buffer.from(TEST_CERTIFICATE);
    copy[copy.indexOf(part) + part.length - 1] ^= 1;
    return copy;
  }
  const decoys = [changed(serial.valueBlock.valueHexView), changed("Muster Example")];

  function signature(certificates) {
    const version = new Integer({ value: 1 });
    const signedData = sequence(
      version,
      new SetOf(),
      sequence(),
      tagged(...certificates.map((der) => fromBER(der).result)),
      new SetOf({ value: [sequence(version, sequence(issuer, serial))] }),
    );
    const content = sequence(new ObjectIdentifier({ value: "1.2.840.113549.1.7.2" }), tagged(signedData));
    return Buffer.concat([Buffer.from("PKCX"), Buffer.from(content.toBER())]);
  }
  const signerOf = async (p7x) =>
    readSignerCertificate(sourceOf(await buildZip({ "AppxSignature.p7x": p7x })));

  test("picks the certificate by issuer and serial", async () => {
    expect(await signerOf(signature([...decoys, TEST_CERTIFICATE]))).toEqual(TEST_CERTIFICATE);
  });

  test("an unsigned package has none", async () => {
    expect(await readSignerCertificate(sourceOf(await buildPackage(kiosk)))).toBeUndefined();
  });

  test("refuses a signature that is damaged or lacks its signer", async () => {
    expect(await refusal(signerOf(signature(decoys)))).toContain("lacks the signer's certificate");
    expect(await refusal(signerOf(signature(decoys).subarray(0, 99)))).toContain("damaged");
    expect(await refusal(signerOf("hello"))).toContain("PKCX");
  });
});

import { DEFAULT_CERT_STORE } from "@muster/model";
import { expect, test } from "vitest";
import { checkProfile } from "./profile-checks.ts";

/** A file that carries its own manifest, for the lookup in `check`. */
function file(name, info = {}) {
  return {
    sha256: "a".repeat(64),
    size: 1,
    extension: "appx",
    name: `${name}.appx`,
    info: {
      kind: "appx",
      pkgFamilyName: `${name}_abc`,
      version: "1.0.0.0",
      architecture: "x64",
      dependencies: [],
      ...info,
    },
  };
}

function app(name, rest = {}) {
  return {
    action: "install",
    pkgFamilyName: `${name}_abc`,
    version: "1.0.0.0",
    package: file(name),
    dependencies: [],
    certificate: file("cert"),
    certStore: DEFAULT_CERT_STORE,
    ...rest,
  };
}

const remove = (pkgFamilyName) => ({ action: "remove", pkgFamilyName });

function check(apps, rest = {}, lookup = (file) => file.info) {
  const profile = { name: "p", priority: 0, target: { kind: "all" }, apps, ...rest };
  return checkProfile(profile, lookup).map((p) => `${p.severity} ${p.path.join(".")}: ${p.message}`);
}

const only = (pattern) => [expect.stringMatching(pattern)];
const needy = file("Kiosk", { dependencies: [{ name: "Runtime", minVersion: "1.10.0.0" }] });
const withRuntime = (info) => app("Kiosk", { package: needy, dependencies: [file("Runtime", info)] });

test("a sound profile has no problems", () => {
  const apps = [
    withRuntime({ version: "1.10.0.0" }),
    app("Shell", { startUp: "foreground" }),
    remove("Old_abc"),
  ];
  expect(check(apps)).toEqual([]);
});

test("an app is listed once, in whatever letter case", () => {
  expect(check([app("Kiosk"), remove("KIOSK_abc")])).toEqual(only(/^error apps.1: .*twice/));
});

test("only one app is foreground", () => {
  const apps = [app("One", { startUp: "foreground" }), app("Two", { startUp: "foreground" })];
  expect(check(apps)).toEqual(only(/^error apps.1.startUp: One_abc and Two_abc/));
});

test("the DM app cannot be removed, whether it is named or is Microsoft's sample", () => {
  expect(check([remove("Host_abc")], { dmApp: "host_abc" })).toEqual(only(/^error apps.0.version: .*DM app/));
  expect(check([remove("IoTDMBackground-uwp_abc")])).toEqual(only(/DM app/));
});

test.each([
  [{ pkgFamilyName: "Other_abc" }, /^error apps.0.pkgFamilyName: Kiosk.appx is Other_abc, not Kiosk_abc/],
  [{ pkgFamilyName: "kiosk_abc" }, /^error apps.0.pkgFamilyName/],
  [{ version: "2.0.0.0" }, /^error apps.0.version: .*2.0.0.0, not 1.0.0.0/],
  [{ kind: "bundle" }, /^error apps.0.package: .*bundle, but is stored as .appx/],
])("a package with %o is refused", (info, problem) => {
  expect(check([app("Kiosk", { package: file("Kiosk", info) })])).toEqual(only(problem));
});

test.each([
  [{ version: "1.9.0.0" }, /^warning apps.0.dependencies: .*but 1.9.0.0 is listed/],
  [{ version: "2.0.0.0", architecture: "arm" }, /^warning apps.0.dependencies.0: .*for arm/],
  [{ version: "2.0.0.0", kind: "bundle" }, /^error apps.0.dependencies.0: .*bundle/],
  [{ pkgFamilyName: "Else_abc" }, /^warning apps.0.package: .*needs Runtime 1.10.0.0/],
])("a dependency with %o is reported", (info, problem) => {
  expect(check([withRuntime(info)])).toEqual(only(problem));
});

test("a neutral dependency fits any app", () => {
  expect(check([withRuntime({ version: "2.0.0.0", architecture: "neutral" })])).toEqual([]);
});

test("a bundle is for MDM devices only, and is still compared with its entry", () => {
  const bundle = (info) => ({ ...file("Kiosk", { kind: "bundle", ...info }), extension: "msixbundle" });

  expect(check([app("Kiosk", { package: bundle({}) })])).toEqual(only(/^warning apps.0.package: .*only MDM/));
  expect(check([app("Kiosk", { package: bundle({ version: "2.0.0.0" }) })])).toContainEqual(
    expect.stringMatching(/^error apps.0.version/),
  );
});

test("an app as its own dependency is a warning", () => {
  expect(check([app("Kiosk", { dependencies: [file("Kiosk")] })])).toEqual(only(/^warning .*own family/));
});

test("files that are not known are not judged", () => {
  const lookup = (file) => (file === needy ? file.info : undefined);
  expect(check([withRuntime({}), app("Two", { version: "9.0.0.0" })], {}, lookup)).toEqual([]);
});

test("apps that overflow a twin are refused", () => {
  const apps = Array.from({ length: 150 }, (_, n) => app(`App${n}`));
  expect(check(apps)).toEqual(only(/^error apps: .*holds 32768/));
});

import { createHash, X509Certificate } from "node:crypto";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { buffer } from "node:stream/consumers";
import { DEFAULT_CERT_STORE, Profile } from "@muster/model";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../../../test/support/packages.ts";
import { temporaryFolder } from "../../../test/support/temporary.ts";
import { FileLimits, loadProfiles, readTextFile } from "./index.ts";

const kiosk = await buildPackage({ name: "Acme.Kiosk", version: "2.1.0.0" });
const pem = new X509Certificate(TEST_CERTIFICATE).toString();
const packages = {
  "pkg/Kiosk.appx": kiosk,
  "pkg/Other.appx": await buildPackage({ name: "Acme.Other", version: "1.0.0.0" }),
  "pkg/All.appxbundle": await buildPackage({ name: "Acme.All", version: "1.0.0.0", bundle: true }),
  "pkg/a.cer": TEST_CERTIFICATE,
};

function folderWith(files) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries({ ...packages, ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

async function load(files, options = {}) {
  const folder = folderWith(files);
  const result = await loadProfiles([folder], options);
  for (const profile of result.profiles) expect(Profile.parse(profile)).toEqual(profile);

  const problems = result.files.flatMap((file) =>
    file.problems.map((p) => `${relative(folder, file.path)}:${p.line}: ${p.severity}: ${p.message}`),
  );
  return { ...result, problems };
}

const named = (name) => `name: ${name}\ntarget: all\n`;
const withApp = (app) => `${named("p")}apps:\n  - { ${app} }\n`;
const install = "package: pkg/Kiosk.appx, certificate: pkg/a.cer";
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const containing = (...texts) => texts.map((text) => expect.stringContaining(text));

const sample = `# Café
name: kiosks
priority: 10
target:
  tags: { role: kiosk, place: { city: [Zürich, Bern] } }
inventory: { store: true }
dmApp: Acme.Host_abc
apps:
  - package: pkg/Kiosk.appx
    dependencies: [pkg/Other.appx]
    certificate: pkg/a.cer
    startUp: foreground
  - { pkgFamilyName: Acme.Old_abc, version: not installed, startUp: background }
  - { pkgFamilyName: Acme.Seen_abc, version: "?" }
`;

describe("a profile", () => {
  test("becomes the model's form, with its files to upload", async () => {
    const { profiles, uploads, problems } = await load({ "p.yaml": sample });

    expect(problems).toEqual([]);
    expect(profiles).toEqual([
      {
        name: "kiosks",
        priority: 10,
        target: {
          kind: "tags",
          tags: [
            { path: "place.city", anyOf: ["Zürich", "Bern"] },
            { path: "role", anyOf: ["kiosk"] },
          ],
        },
        inventory: { store: true, nonStore: false },
        dmApp: "Acme.Host_abc",
        apps: [
          {
            action: "install",
            pkgFamilyName: familyOf("Acme.Kiosk"),
            version: "2.1.0.0",
            startUp: "foreground",
            package: { sha256: sha256(kiosk), size: kiosk.length, extension: "appx", name: "Kiosk.appx" },
            dependencies: [expect.objectContaining({ name: "Other.appx" })],
            certificate: expect.objectContaining({ sha256: sha256(TEST_CERTIFICATE), extension: "cer" }),
            certStore: DEFAULT_CERT_STORE,
          },
          { action: "remove", pkgFamilyName: "Acme.Old_abc" },
          { action: "report", pkgFamilyName: "Acme.Seen_abc" },
        ],
      },
    ]);
    expect(uploads).toHaveLength(3);
    for (const { ref, open } of uploads) expect(sha256(await buffer(open()))).toBe(ref.sha256);
  });

  const json = JSON.stringify(parse(sample), null, "\t");
  test.each([
    ["a byte-order mark", "p.yaml", `\ufeff${sample}`],
    ["UTF-16LE and CRLF", "p.yaml", Buffer.from(`\ufeff${sample.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["UTF-16BE without a mark", "p.yaml", Buffer.from(sample, "utf16le").swap16()],
    ["CR and a final Ctrl-Z", "p.yml", `${sample.replaceAll("\n", "\r")}\x1a`],
    ["document markers", "P.YAML", `---\n${sample}---\n`],
    ["backslashes", "p.yaml", sample.replaceAll("pkg/", ".\\pkg\\")],
    [
      "other case and spaces",
      "p.yaml",
      sample.replace("foreground", '" ForeGround "').replace("not installed", "Not  Installed"),
    ],
    ["JSON with tabs", "p.JSON", `\t${json}`],
    ["a JSON list", "p.json", `[${json}]`],
    ["a priority of 10.0", "p.json", json.replace(": 10", ": 10.0")],
    ["tags in another order", "p.yaml", sample.replace(/role: kiosk, (.*) }/, "$1, role: kiosk }")],
  ])("reads the same with %s", async (_, name, content) => {
    const [variant, clean] = [await load({ [name]: content }), await load({ "p.yaml": sample })];
    expect(variant.problems).toEqual([]);
    expect(variant.profiles).toEqual(clean.profiles);
  });

  test("keeps scalars as they are written", async () => {
    const { profiles } = await load({
      "p.yaml":
        "- { name: 010, target: { devices: [007, 1e3, 0x1F] } }\n- { name: b, target: { tags: { v: [1.10, no, true] } } }",
    });
    expect(profiles).toMatchObject([
      { name: "010", target: { ids: ["007", "1e3", "0x1F"] } },
      { target: { tags: [{ anyOf: ["1.10", "no", "true"] }] } },
    ]);
  });

  test("may share parts by alias and merge", async () => {
    const { profiles } = await load({
      "p.yaml": "- &a { name: a, priority: 3, target: ALL }\n- { name: b, <<: *a }",
    });
    expect(profiles[1]).toEqual({ name: "b", priority: 3, target: { kind: "all" }, apps: [] });
  });

  test("takes the manifest's spelling, and finds a path in other letter case", async () => {
    const family = familyOf("Acme.Kiosk");
    const app = `package: PKG/kiosk.APPX, certificate: pkg/a.cer, version: 2.1, pkgFamilyName: ${family.toUpperCase()}`;
    const { profiles } = await load({ "p.yaml": withApp(app) });
    expect(profiles[0].apps).toMatchObject([{ pkgFamilyName: family, version: "2.1.0.0" }]);
  });

  test.each([
    [
      "PEM among other text",
      `Bag Attributes\n${pem}-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n`,
    ],
    ["PEM in UTF-16", Buffer.from(`\ufeff${pem}`, "utf16le")],
    ["bare base64", TEST_CERTIFICATE.toString("base64")],
  ])("uploads a certificate in %s as DER", async (_, content) => {
    const { uploads } = await load({ "p.yaml": withApp(install), "pkg/a.cer": content });
    expect(await buffer(uploads.find(({ ref }) => ref.extension === "cer").open())).toEqual(TEST_CERTIFICATE);
  });

  test("copies of one package are one upload under one blob name", async () => {
    const { profiles, uploads } = await load({
      "a.yaml": withApp(install),
      "b.yaml": withApp(install.replace("Kiosk.appx", "Copy.msix")).replace("name: p", "name: q"),
      "pkg/Copy.msix": kiosk,
    });
    expect(uploads.map(({ ref }) => ref.extension)).toEqual(["appx", "cer"]);
    expect(profiles.map((profile) => profile.apps[0].package.extension)).toEqual(["appx", "appx"]);
  });
});

describe("bad input", () => {
  const target = (text) => `name: p\ntarget: ${text}\n`;
  const old = "pkgFamilyName: Acme.Old_abc";

  test.each(
    [
      ["name: p\n", 1, "has no target"],
      ["name: p\ntraget: all\n", 2, "did you mean target?"],
      [`${named("p")}name: q\n`, 3, "already on line 1"],
      [`${named("p")}__proto__: 1\n`, 3, "unknown key"],
      [`${named("p")}priority: 1.5\n`, 3, "whole number"],
      [`${named("p")}inventory: { store: maybe }\n`, 3, "allowed: true, false"],
      [`${named("p")}rollout:\n`, 3, "rollout is a map"],
      [named('"\\e[31m"'), 1, 'name is "\\u001b[31m"'],
      [target(""), 2, "target must be"],
      [target("{}"), 2, "target must be"],
      [target("{ tags: {} }"), 2, "at least one"],
      [target("{ tags: { a: {} } }"), 2, "has no value"],
      [target("{ tags: { a: [] } }"), 2, "has no value"],
      [target("{ tags: { a: } }"), 2, "has no value"],
      [target("{ tags: { a: “b” } }"), 2, "curly quotes"],
      [target("{ tags: { a b: c } }"), 2, "no device can have"],
      [target("{ tags: { a.b: c, a: { b: d } } }"), 2, "already on line 2"],
      [target("{ tags: { a: b }, devices: [c] }"), 2, "keep one"],
      [target("{ devices: [a b] }"), 2, "a device id is"],
      [target("{ devices: a }"), 2, "must be a list"],
      [target("*nowhere"), 2, "no earlier anchor"],
      [target("&self [*self]"), 2, "no earlier anchor"],
      [target("!env all"), 2, "starts with !"],
      [withApp("package: pkg/Kiosk.appx"), 4, "is not signed"],
      [withApp("package: pkg/None.appx"), 4, "no such file"],
      [withApp("package: pkg"), 4, "it is a folder"],
      [withApp("package: pkg/a.cer"), 4, "not a usable package"],
      [withApp('package: "pkg\\app.appx"'), 4, "a backslash in double quotes"],
      [withApp("package: pkg/Kiosk.appx, certificate: pkg/Other.appx"), 4, "not a certificate"],
      [withApp(`${install}, version: 2.2.0.0`), 4, "is version 2.1.0.0, not 2.2.0.0"],
      [withApp(`${install}, ${old}`), 4, "not Acme.Old_abc"],
      [withApp(`${install}, version: not installed`), 4, "does not go with a package"],
      [withApp(`${install}, startup: none`), 4, "did you mean startUp?"],
      [withApp(`${install}, startUp: front`), 4, "allowed: none, foreground, background"],
      [withApp(`${install}, dependencies: [pkg/Other.appx, pkg/Other.appx]`), 4, "already among"],
      [withApp(old), 4, "an app needs a package"],
      [withApp(`${old}, version: 1.0.0.0`), 4, "needs a package"],
      [withApp(`${old}, version: not installed, startUp: foreground`), 4, "cannot be the foreground"],
      [withApp(`${old}, version: "?", startUp: foreground`), 4, "cannot be the foreground"],
      [withApp(`${old}, version: "?", scope: user`), 4, "scope does not go with"],
      [withApp(`${old}, version: ?`), 4, 'write "?" in quotes'],
      [`${withApp(`${old}, version: not installed`)}dmApp: Acme.Old_abc`, 4, "is the DM app"],
      ["name:\u00a0p\ntarget: all\n", 1, "no-break space"],
      [Buffer.from(`${named("p")}# Café\n`, "latin1"), 3, "not UTF-8"],
      ["# nothing\n", 1, "no profile found"],
      ["name: tool\nversion: 1\nscripts: {}\n", 1, "not a profile"],
      ["[".repeat(100_000), 1, "deeper than 32"],
      [`a: &a x\nb: [${"*a,".repeat(1001)}]`, 2, "more than 1000 aliases"],
      [
        `a: &a [${"x,".repeat(99)}]\nb: &b [${"*a,".repeat(99)}]\nc: [${"*b,".repeat(99)}]`,
        3,
        "100000 values",
      ],
      [`${named("p")}apps: [${"{},".repeat(201)}]`, 3, "the limit is 200"],
      ["#".repeat(FileLimits.bytes + 1), undefined, "limit of 2 MiB"],
    ].map(([text, line, cause]) => ({ text, line, cause })),
  )("line $line: $cause", async ({ text, line, cause }) => {
    const { files, profiles, uploads } = await load({ "p.yaml": text });
    expect(files[0].problems).toEqual([{ severity: "error", line, message: expect.stringContaining(cause) }]);
    expect([profiles, uploads]).toEqual([[], []]);
  });

  test.each([
    ['{\n"name": "p",\n"target": all\n}', "3: error: not valid JSON: Unexpected token"],
    ['{\n"name": "p",\n}', "3: error: not valid JSON: remove the comma"],
    ['{\n"name": "p",\n', "2: error: not valid JSON: the text ends too soon"],
    ['{\n// c\n"name": "p"}', "2: error: not valid JSON: comments"],
    ['{"name": "p",\n"target": "all",\n"name": "q"}', '3: error: the key "name" is already on line 1'],
  ])("JSON %j", async (text, problem) => {
    expect((await load({ "p.json": text })).problems).toEqual(containing(`p.json:${problem}`));
  });

  test("all of a file's problems come at once, each on its line", async () => {
    const text = `name: p
priority: high
target: all
apps:
  - nonsense
  - package: pkg/Kiosk.appx
    startUp: foreground
  - package: pkg/None.appx
    startUp: foreground
---
name: q
`;
    expect((await load({ "p.yaml": text })).problems).toEqual(
      containing(
        ":2: error: priority",
        ":5: error: an app is a map",
        ":6: error: Kiosk.appx is not signed",
        ":8: error: package",
        `:9: error: ${familyOf("Acme.Kiosk")} and the app on line 8 are both foreground`,
        ":11: error: the profile has no target",
      ),
    );
  });

  test("a warning does not hold a profile back", async () => {
    const { problems, profiles } = await load({ "p.yaml": target("{ devices: [] }") });
    expect(problems).toEqual(containing("p.yaml:2: warning: devices is empty"));
    expect(profiles).toHaveLength(1);
  });

  test("a name used twice is reported with both places", async () => {
    const { problems } = await load({ "a.yaml": named("p"), "b.yaml": `\n${named("P")}` });
    expect(problems).toEqual([expect.stringMatching(/^b.yaml:2: error: .*a.yaml:1 and .*b.yaml:2$/)]);
  });

  test("any slip in a file gives valid profiles or errors with lines", async () => {
    const path = join(folderWith({}), "p.yaml");
    const typed = fc.constantFrom("", ..." \n\t:-[]{},\"'&*!?#|>");
    const slip = fc.asyncProperty(fc.nat(sample.length), fc.nat(12), typed, async (at, cut, text) => {
      writeFileSync(path, sample.slice(0, at) + text + sample.slice(at + cut));
      const { files, profiles } = await loadProfiles([path]);

      expect(profiles.length === 0).toBe(files[0].problems.some((problem) => problem.severity === "error"));
      for (const profile of profiles) Profile.parse(profile);
      for (const problem of files[0].problems) expect(problem.line).toBeGreaterThan(0);
    });
    await fc.assert(slip, { numRuns: 200 });
  });
});

describe("folders", () => {
  test("are searched in order, without hidden folders and node_modules", async () => {
    const { profiles, problems } = await load({
      "b.yml": `${named("b")}---\n${named("c")}`,
      "a/deep.yaml": withApp(install.replaceAll("pkg/", "../pkg/")),
      ".git/x.yaml": "junk",
      "node_modules/x.json": "junk",
      "notes.txt": "junk",
    });
    expect(problems).toEqual([]);
    expect(profiles.map((profile) => profile.name)).toEqual(["p", "b", "c"]);
  });

  test("a file reached twice, or through a loop of links, is read once", async () => {
    const folder = folderWith({ "p.yaml": named("p") });
    symlinkSync(folder, join(folder, "loop"), "junction");
    const { files } = await loadProfiles([folder, join(folder, "p.yaml")]);
    expect(files).toEqual([{ path: join(folder, "p.yaml"), kind: "profile", settings: [], problems: [] }]);
  });

  test("a path that gives no profile is an error", async () => {
    const folder = folderWith({});
    const causes = async (paths) => (await loadProfiles(paths)).files.map((file) => file.problems[0].message);

    expect(await causes([folder, join(folder, "none")])).toEqual(
      containing("no profile found", "no such file"),
    );
    expect(await causes([])).toEqual(containing("no profile found"));
  });
});

test("a bundle is loaded, with a warning that twin devices do not get it", async () => {
  const { profiles, problems } = await load({
    "p.yaml": "name: p\ntarget: all\napps:\n  - { package: pkg/All.appxbundle, certificate: pkg/a.cer }\n",
  });

  expect(profiles[0].apps).toMatchObject([{ package: { extension: "appxbundle" } }]);
  expect(problems).toEqual(containing("p.yaml:4: warning: All.appxbundle is a bundle, so only MDM devices"));
});

describe("twin JSON", () => {
  const windows = { apps: { old: { pkgFamilyName: "Acme.Old_abc", version: "not installed" }, gone: null } };

  test.each([
    [
      {
        deviceId: "d",
        tags: {},
        properties: { desired: { windows, $version: 4, $metadata: { $lastUpdated: "" } } },
      },
    ],
    [{ properties: { desired: { windows } } }],
    [{ desired: { windows } }],
    [{ windows }],
  ])("is checked on request, and otherwise refused: %j", async (twin) => {
    const files = { "t.json": JSON.stringify(twin) };
    expect((await load(files, { twins: true })).files).toMatchObject([{ kind: "twin", problems: [] }]);
    expect((await load(files)).problems).toEqual(containing("t.json:1: error: not a profile"));
  });

  test("each broken rule and entry has its line", async () => {
    const text = `{"desired": {
      "a.b": 1,
      "windows": {
        "long": "${"x".repeat(5000)}",
        "apps": {
          "kiosk": {"pkgFamilyName": "Acme.Kiosk_abc", "version": "soon"}
    }}}}`;
    expect((await load({ "t.json": text }, { twins: true })).problems).toEqual(
      containing(
        ':2: error: desired: the key "a.b"',
        ":4: error: desired.windows.long",
        ":6: error: apps.kiosk",
      ),
    );
  });

  test("desired properties over 32 KB are refused", async () => {
    const text = JSON.stringify({ desired: { list: Array(9).fill("x".repeat(4000)) } });
    expect((await load({ "t.json": text }, { twins: true })).problems).toEqual(
      containing("the limit is 32768"),
    );
  });
});

test("readTextFile decodes, or names the file and the cause", async () => {
  const folder = folderWith({
    good: Buffer.from("\ufeffé\r\n", "utf16le"),
    bad: Buffer.from("a\né", "latin1"),
  });

  expect(await readTextFile(join(folder, "good"))).toBe("é\n");
  await expect(readTextFile(join(folder, "bad"))).rejects.toThrow("bad:2: this line is not UTF-8");
  await expect(readTextFile(join(folder, "none"))).rejects.toThrow("none: no such file");
});

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { familyOf } from "../../../test/support/packages.ts";
import { loadProfiles, profileJsonSchema } from "./index.ts";

const root = join(import.meta.dirname, "../../..");
const text = (...path) => readFileSync(join(root, ...path), "utf8");
const valid = new Ajv({ allowUnionTypes: true }).compile(profileJsonSchema());

test("the published schema is current (npx tsx scripts/write-schema.ts)", () => {
  expect(JSON.parse(text("docs/profile.schema.json"))).toEqual(profileJsonSchema());
});

test("the examples and the reference's sample fit the schema", () => {
  const names = readdirSync(join(root, "examples")).filter((name) => name.endsWith(".yaml"));
  const samples = [
    ...names.map((name) => text("examples", name)),
    ...Array.from(text("docs/profiles.md").matchAll(/```yaml\n(name:.*?)```/gs), ([, sample]) => sample),
    /```yaml\n(.*?)```/s.exec(text("docs/dmclient.md"))[1],
  ];

  expect(samples).toHaveLength(10);
  expect(samples.filter((sample) => !valid(parse(sample)))).toEqual([]);
});

test.each([
  "{ name: p }",
  "{ name: p, target: all, prio: 1 }",
  "{ name: p, target: { tags: {} } }",
  "{ name: p, target: { tags: { a: b }, devices: [c] } }",
  "{ name: p, target: { facts: { edition: Pro }, devices: [c] } }",
  "{ name: p, target: all, dmClient: { pol: { every: 15m } } }",
  "{ name: p, target: all, collectors: { Net: { providers: [TCPIP] } } }",
  "{ name: p, target: all, collectors: { Net: { logFileSizeLimitMB: 2049 } } }",
  "{ name: p, target: all, apps: [{ package: a.appx, startUp: front }] }",
  "{ name: p, target: all, apps: [{ pkgFamilyName: Acme.Old_abc, version: 1.0.0.0 }] }",
])("the schema refuses %s", (profile) => {
  expect(valid(parse(profile))).toBe(false);
});

test("the examples load with no warning but that there is no catalog", async () => {
  const { files, profiles } = await loadProfiles([join(root, "examples")]);

  expect(files.flatMap((file) => file.problems)).toMatchObject([
    { severity: "warning", message: expect.stringContaining("catalog") },
  ]);
  expect(profiles.map((profile) => profile.name)).toEqual([
    "baseline",
    "diagnostics",
    "kiosks-pilot",
    "kiosks",
    "security-baseline",
    "sensors",
    "workstations",
  ]);
  expect(profiles[3].apps).toContainEqual({
    action: "remove",
    pkgFamilyName: familyOf("Muster.Example.Legacy"),
  });
});

import { expect, test } from "vitest";
import { diffProfiles } from "./revision-diff.ts";

const profile = (more) => ({ name: "p", priority: 0, target: { kind: "all" }, apps: [], ...more });
const diff = (before, after) =>
  diffProfiles(profile(before), profile(after)).map(({ change, section, key, from, to }) =>
    [change, section, key, from, to].filter(Boolean).join(" | "),
  );
const settings = (...all) => ({ settings: all });

test("only what differs is listed, each device of a target by itself", () => {
  const target = (...ids) => ({ kind: "devices", ids });
  expect(
    diff(
      { target: target("a", "b"), dmClient: { help: { phone: "1" }, keepAlive: true } },
      { target: target("c", "b"), dmClient: { help: { phone: "2" }, keepAlive: true }, priority: 5 },
    ),
  ).toEqual([
    "changed | priority | 0 | 5",
    "removed | target | devices.a | targeted",
    "added | target | devices.c | targeted",
    "changed | dmClient | help.phone | 1 | 2",
  ]);
});

test("a WDAC policy with the same id and version differs by its content", () => {
  const policy = (digit) => ({
    applicationControl: [{ policy: { policyId: "ID", version: "1.0.0.0", sha256: digit.repeat(64) } }],
  });
  expect(diff(policy("a"), policy("b"))).toEqual([
    "changed | applicationControl | ID | 1.0.0.0 unsigned (aaaaaaaaaaaa) | 1.0.0.0 unsigned (bbbbbbbbbbbb)",
  ]);
});

test("a difference that the short text would hide is shown in full", () => {
  expect(diff(settings({ uri: "u", value: "absent" }), settings({ uri: "u", absent: true }))).toEqual([
    'changed | settings | u | {"uri":"u","value":"absent"} | {"uri":"u","absent":true}',
  ]);
});

test("a repeated node and the order of settings are not lost", () => {
  const [a, b] = ["a", "b"].map((uri) => ({ uri, value: "1" }));
  expect(diff(settings(a, b), settings(b, a, { uri: "a", secret: "key" }))).toEqual([
    "added | settings | a (2) | secret key",
    "changed | settings | in another order",
  ]);
});

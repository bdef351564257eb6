// The quick set of the fault simulation. It runs in a process of its own, because it takes over the clock.
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { bundleOptions } from "../../scripts/bundle-options.ts";
import { FAULTS } from "../faults/weather.ts";
import { INVARIANTS } from "../faults/world.ts";

const SEEDS = 100;
let folder: string;
let quickSet;

function simulate(...args) {
  return new Promise((resolve, reject) => {
    execFile(process.execPath, [join(folder, "faults.mjs"), "--json", ...args], (error, stdout, stderr) => {
      if (stderr) return reject(new Error(stderr));
      const lines = stdout.trim().split("\n");
      resolve({ code: error?.code ?? 0, results: lines.map((line) => JSON.parse(line)) });
    });
  });
}

beforeAll(async () => {
  // There the bundle finds the one package that is left out of it.
  folder = mkdtempSync(join(import.meta.dirname, "../../node_modules/.muster-faults-"));
  await build({
    ...bundleOptions,
    entryPoints: ["test/faults/main.ts"],
    outfile: join(folder, "faults.mjs"),
  });
  quickSet = await simulate(`--seeds=${SEEDS}`, "--jobs=2");
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test("every invariant holds in every seed", () => {
  expect(quickSet.results.filter(({ violations }) => violations.length > 0)).toEqual([]);
  expect([quickSet.code, new Set(quickSet.results.map(({ seed }) => seed)).size]).toEqual([0, SEEDS]);
});

test("every kind of fault strikes", () => {
  const struck = quickSet.results.flatMap((result) => result.struck.map(([fault]) => fault));
  expect(new Set(struck)).toEqual(new Set(FAULTS));
});

test("a seed goes the same way in another process, whatever ran before it", async () => {
  const { results } = await simulate("--from=31", "--seeds=10");
  expect(results).toEqual(quickSet.results.filter(({ seed }) => seed >= 31 && seed <= 40));
  expect(new Set(results.map(({ digest }) => digest)).size).toBe(10);
});

test.each(INVARIANTS)("the invariant `%s` fails on a back end with a defect", async (invariant) => {
  const { code, results } = await simulate(`--break=${invariant}`, "--seeds=1000");
  expect(results.at(-1).violations).toContainEqual(expect.objectContaining({ invariant }));
  expect(code).toBe(1);
});

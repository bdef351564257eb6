import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Limit } from "./cases.ts";
import { fileLimits, profileLimits } from "./files.ts";
import { apiLimits, deviceLimits, twinLimits } from "./requests.ts";

const limits = Object.entries<Limit>({
  ...profileLimits,
  ...fileLimits,
  ...apiLimits,
  ...twinLimits,
  ...deviceLimits,
});
const read = (path) => readFileSync(join(import.meta.dirname, "../../..", path), "utf8");

const UNITS = {
  bytes: 1,
  KiB: 2 ** 10,
  MiB: 2 ** 20,
  GiB: 2 ** 30,
  minutes: 60_000,
  hours: 3_600_000,
  days: 86_400_000,
};

test("docs/limits.md lists these limits and no others, with the figures of the code", () => {
  const rows = [...read("docs/limits.md").matchAll(/^\| (.+?) \| (\d[\d,]*) ?(\w*) \|/gm)];
  const figures = rows.map(([, what, figure, unit]) => [
    what,
    Number(figure.replaceAll(",", "")) * (unit ? UNITS[unit] : 1),
  ]);

  expect(figures).toEqual(limits.map(([what, { value }]) => [what, value]));
});

test.each(limits.filter(([, { refusal }]) => refusal))(
  "%s: one more than the limit is refused",
  async (_, { value, refusal }) => {
    async function answerTo(size) {
      try {
        return JSON.stringify(await refusal.attempt(size)) ?? "";
      } catch (error) {
        return String(error);
      }
    }

    expect(await answerTo(value + 1)).toContain(refusal.says);
    expect(await answerTo(value)).not.toContain(refusal.says);
  },
);

test("the limits that are tested elsewhere still have their tests", () => {
  const gone = limits.filter(([, { testedIn }]) => testedIn && !read(testedIn[0]).includes(testedIn[1]));
  expect(gone).toEqual([]);
});

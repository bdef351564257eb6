import { expect, test } from "vitest";
import { csvLine, devicesCsv } from "./devices-csv.ts";

test.each(["=1+1", "+1", "-1", "@SUM(A1)", "  =1", "＝1", '"=1"'])("the formula %s stays text", (cell) => {
  expect(csvLine([cell])).toBe(`"'${cell.replaceAll('"', '""')}"\r\n`);
});

test("so does one that another list separator would put at the start of a cell", () => {
  expect(csvLine(["a;=1", "b\t+1", "c\n@d"])).toBe(`"a;'=1","b\t'+1","c\n'@d"\r\n`);
});

test("other text is only quoted", () => {
  expect(csvLine(['a "b", c', "kiosk-1; x=2", undefined])).toBe(`"a ""b"", c","kiosk-1; x=2",""\r\n`);
});

test("a cell is cut to what a spreadsheet holds", () => {
  expect(csvLine([";=".repeat(40_000)]).length).toBeLessThan(32_767);
});

test("an export follows empty pages to the end, and fails if one cannot be read", async () => {
  const asked = [];
  const lines = devicesCsv({ records: [], after: "a" }, async (after) => {
    asked.push(after);
    if (after === "b") throw new Error("the store is away");
    return { records: [], after: "b" };
  });

  expect((await lines.next()).value).toMatch(/^\uFEFF"id",/);
  expect(asked).toEqual([]);
  await expect(lines.next()).rejects.toThrow("the store is away");
  expect(asked).toEqual(["a", "b"]);
});

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";

const source = join(import.meta.dirname, "..");

test("no class is defined in two style sheets, since every page loads them all", () => {
  const sheets = readdirSync(source, { recursive: true, encoding: "utf8" }).filter((name) =>
    name.endsWith(".css"),
  );
  const classes = sheets.flatMap((sheet) => [
    ...new Set(readFileSync(join(source, sheet), "utf8").match(/^\.[\w-]+(?= \{|,$)/gm)),
  ]);

  expect(classes).toContain(".card");
  expect(classes.filter((name, i) => classes.indexOf(name) !== i)).toEqual([]);
});

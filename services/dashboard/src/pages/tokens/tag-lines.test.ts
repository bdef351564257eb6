import { expect, test } from "vitest";
import { readTagLines } from "./tag-lines.ts";

test("dots nest, and a value keeps its own = signs", () => {
  expect(readTagLines(" role = kiosk\r\n\nsite.city=Oslo\nsite.key=a=b\n")).toEqual({
    role: "kiosk",
    site: { city: "Oslo", key: "a=b" },
  });
});

test("names that objects have are ordinary tags", () => {
  expect(JSON.stringify(readTagLines("constructor=a\n__proto__.b=c"))).toBe(
    '{"constructor":"a","__proto__":{"b":"c"}}',
  );
});

test.each([
  ["role", "line 1: write a tag as name=value"],
  ["a=1\nrole=", "line 2: write a tag as name=value"],
  ["a..b=1", "line 1: write a tag as name=value"],
  ["a=1\na=2", "line 2: a is given more than once"],
  ["a=1\na.b=2", "line 2: a is given more than once"],
  ["a.b=1\na=2", "line 2: a is given more than once"],
])("%j is refused", (text, message) => {
  expect(() => readTagLines(text)).toThrow(message);
});
